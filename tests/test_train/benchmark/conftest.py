import numpy as np
import pytest

from policies.learned.encodings import Raw
from policies.learned.network import Network
from policies.learned.runs import Run, write_description, write_results


@pytest.fixture
def make_run(tmp_path, monkeypatch):
    """Writes a run below a fresh working folder. Its network's action follows the seed."""
    monkeypatch.chdir(tmp_path)

    def make(folder, seed, *, game="market", observation="open", trained=100, **settings):
        if game == "market":
            encoding = Raw(observation, "cubic", 37 if observation == "open" else 8)
        else:
            encoding = Raw("standard", "share", 33)
        config = {"game": game, "algorithm": "ppo", "seed": seed, "steps": 100, **settings}
        run = Run(tmp_path / folder, config, {}, f"{game}_v0", encoding)
        layer = (np.zeros((1, encoding.n_inputs), np.float32), np.float32([-0.01 * seed]))
        log = [{"steps": s, "utility": s + seed, "regret": np.nan} for s in (0, 50, trained)]
        write_description(run)
        write_results(run, [Network((layer,), False)], log)
        return folder

    return make

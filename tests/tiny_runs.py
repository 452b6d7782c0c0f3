"""Training small enough for tests."""

from train import TrainConfig, train

ENVS = {"market": {"rounds": 4, "n_sellers": 3, "n_buyers": 3}, "battery": {"hours": 4}}
ENVS["battery_v1"] = {"scenario": "generated_v2", "max_cycles": 4}


def tiny(game="market", env=None, **fields):
    small = {"steps": 576, "rollout": 48, "batch_size": 24, "hidden": [8], "epochs": 1}
    return TrainConfig(game=game, env=ENVS[game] | (env or {}), **(small | fields))


def trained(folder, *, resume=False, overwrite=False, **fields):
    return train(tiny(**fields), folder, resume=resume, overwrite=overwrite, progress=False)


def weights(folder):
    return (folder / "weights.safetensors").read_bytes()

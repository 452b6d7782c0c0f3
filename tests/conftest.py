import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Resolved now, since some tests change the working folder.
DOWNLOADS = Path(os.environ.get("STORAGE_ENV_DATA", "")).resolve()

# No deadline: the first example pays for compiling the kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def downloads():
    """The folder of published data files, which docs/integrations.md lists."""
    if not os.environ.get("STORAGE_ENV_DATA"):
        pytest.skip("STORAGE_ENV_DATA names no folder of published data files")
    return DOWNLOADS


@pytest.fixture(autouse=True)
def _forget_users_games():
    """A game stays known once it is named, and would change what later tests list."""
    from storage_env.envs.registry import GAMES  # Only now that OMP_NUM_THREADS is set.

    known = dict(GAMES)
    yield
    GAMES.clear()
    GAMES.update(known)

"""Cached machine code is reused, is never stale, and is optional; and kernels copy exactly."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from storage_env.support.compiled import copy_into

SOURCES = {
    "__init__": "",
    "rates": "RATE = 2",
    "relay": "from project.rates import RATE",
    "inner": "from storage_env.support.compiled import kernel\n@kernel\ndef fee(): return 10",
    "outer": """from project import inner
from project.relay import (
    RATE as rate,
)
from storage_env.support.compiled import kernel
@kernel
def bill(x): return rate * x + inner.fee()""",
}
SCRIPT = "from project.outer import bill; print(bill(100), len(bill.stats.cache_hits))"


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def run(project, **variables):
    """A new process's result, and whether the kernel came from the cache."""
    paths = os.pathsep.join([str(project.parent), *sys.path])
    variables = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": ""} | variables
    printed = subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], env=variables)
    return tuple(map(int, printed.split()))


def test_a_change_to_anything_imported_renews_the_cache(project):
    assert run(project) == (210, False)
    assert run(project) == (210, True)
    (project / "rates.py").write_text("RATE = 3")
    assert run(project) == (310, False)
    (project / "inner.py").write_text(SOURCES["inner"].replace("10", "20"))
    assert run(project) == (320, False)


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_kernels_run_where_no_cache_can_be_written(project):
    # A file in a folder's place stops even root, which permissions do not.
    blocked = project / "__pycache__"
    blocked.touch()
    assert run(project, XDG_CACHE_HOME=str(blocked)) == (210, False)
    assert not list(project.parent.rglob("*.nbi"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_copy_of_any_length_fills_its_target_and_nothing_else(dtype):
    copy = numba.njit(lambda source, target: copy_into(source, target))
    for length in range(70):
        source, padded = np.arange(1, length + 1, dtype=dtype), np.zeros(length + 40, dtype)
        copy(source, padded[20 : 20 + length])
        assert padded.tolist() == [0] * 20 + source.tolist() + [0] * 20

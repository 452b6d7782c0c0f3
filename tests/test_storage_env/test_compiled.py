"""Cached machine code is reused, is never stale, and is optional; and kernels copy exactly."""

import gc
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import storage_env
from storage_env.support.compiled import (
    _NOTICE,
    COMPILING,
    NEWEST_LINKED,
    _stamp,
    copy_into,
    kernel,
)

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


def run(project, first="", stderr=None, **variables):
    """A new process's result, and whether the kernel came from the cache."""
    paths = os.pathsep.join([str(project.parent), *sys.path])
    plain = {name: value for name, value in os.environ.items() if "NUMBA_CACHE" not in name}
    variables = plain | {"PYTHONPATH": paths} | variables
    words = [sys.executable, "-B", "-c", f"{first}\n{SCRIPT}"]
    printed = subprocess.check_output(words, env=variables, stderr=stderr)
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


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files as Unix does")
@pytest.mark.parametrize("room", [0, 3000], ids=["nothing fits", "only the index fits"])
def test_kernels_run_on_a_full_disk(project, room):
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert run(project, full) == (210, False)
    assert not list(project.rglob("*.nbc"))


def test_a_change_to_this_package_renews_the_kernels_of_the_others(tmp_path):
    stamps = set()
    for rate in "12":
        root = tmp_path / rate
        for package in ("train", "storage_env"):
            (root / package).mkdir(parents=True)
        (root / "train" / "credit.py").write_text("from storage_env.rates import RATE")
        (root / "storage_env" / "rates.py").write_text(f"RATE = {rate}")
        stamps.add(_stamp(str(root / "train" / "credit.py"), "train.credit"))
    assert len(stamps) == 2


def test_kernels_run_on_a_numba_without_its_private_option(project):
    removed = "from numba.core import cpu; del cpu._options_mixin._nrt"
    assert run(project, removed) == (210, False)


def test_kernels_run_on_a_numba_too_new_for_linking(project):
    newer = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
    alone = "from project import inner, outer; outer.bill(1); print(len(inner.fee.signatures))"
    assert run(project, f"{newer}\n{alone}") == (1, 210, False)


@pytest.mark.skipif(numba.version_info.short > NEWEST_LINKED, reason="Numba is newer than that")
def test_only_a_kernel_that_python_calls_gets_machine_code():
    typed = {"__name__": "typed", "kernel": kernel}
    exec("@kernel\ndef fee(x): return x + 1\n@kernel\ndef bill(x): return 2 * fee(x)", typed)
    assert typed["bill"](3) == 8 and not typed["fee"].signatures
    assert typed["fee"](3) == 4 and gc.isenabled()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_only_a_terminal_is_told_of_compiling_and_only_once(project):
    screen, terminal = os.openpty()
    for _ in ("two kernels are compiled", "both come from the cache"):
        run(project, stderr=terminal)
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(screen, 1000)
    os.close(screen), os.close(terminal)
    assert shown.decode().splitlines() == [COMPILING, "end"]
    (project / "rates.py").write_text("RATE = 3")
    assert run(project, stderr=subprocess.STDOUT) == (310, False)


def test_a_notebook_is_told_of_compiling(monkeypatch):
    cell = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", cell)
    monkeypatch.setattr(_NOTICE, "_given", False)
    typed = {"__name__": "typed"}
    exec("def one(): return 1", typed)
    assert kernel(typed["one"])() == 1
    assert cell.getvalue().splitlines() == [COMPILING]


UNCOMPILED = """
import json, policies
rewards = {
    name: policies.evaluate(lambda seen: 0.1 * seen[0] - 0.01, game=name, max_cycles=2, **options)
    .steps["reward"].ravel().tolist()
    for name, options in {"market_v0": {"markets": 3}, "battery_v0": {"days": 1},
                          "battery_v1": {"scenario": "owners"}}.items()
}
"""


def test_plain_python_gives_the_same_rewards():
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    words = [sys.executable, "-c", f"{UNCOMPILED}print(json.dumps(rewards))"]
    root = Path(storage_env.__file__).parents[1]
    plain = json.loads(subprocess.check_output(words, env=variables, cwd=root))
    exec(UNCOMPILED, compiled := {})
    for name, rewards in compiled["rewards"].items():
        assert np.any(rewards)
        np.testing.assert_allclose(plain[name], rewards, rtol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_copy_of_any_length_fills_its_target_and_nothing_else(dtype):
    copy = numba.njit(lambda source, target: copy_into(source, target))
    with pytest.raises(numba.TypingError):
        copy(np.zeros(4, dtype)[::2], np.zeros(2, dtype))
    for length in range(70):
        source, padded = np.arange(1, length + 1, dtype=dtype), np.zeros(length + 40, dtype)
        copy(source, padded[20 : 20 + length])
        assert padded.tolist() == [0] * 20 + source.tolist() + [0] * 20

"""A week's nodal prices and the planner's welfare, against PyPSA's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def venv(install, wheel):
    pins = (TESTS.parent / "requirements" / "bench.txt").read_text().split()
    return install("pypsa", wheel, *(pin for pin in pins if pin.startswith(("pypsa=", "linopy="))))


@pytest.mark.parametrize("network", ["built-in", "RTS-GMLC"])
def test_pypsa_agrees(user, request, network):
    folder = [request.getfixturevalue("downloads")] if network == "RTS-GMLC" else []
    shutil.copy(TESTS / "integrations" / "with_pypsa.py", user.folder)
    shutil.copy(TESTS / "test_storage_env" / "networks" / "cases.py", user.folder)
    found = json.loads(user.run("python", "with_pypsa.py", *folder).stdout.splitlines()[-1])
    ours, theirs = np.array(found["prices"])
    assert (np.ptp(ours, axis=1) > 1.0).sum() > 20
    assert ours == pytest.approx(theirs, abs=1e-4)
    assert found["welfare"][0] == pytest.approx(found["welfare"][1], rel=2e-6)

"""The installation without extras: a wheel at the lowest versions, and a git URL on Python 3.13."""

import json
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def find_python(version):
    """That version's interpreter: on the PATH, or one that pyenv or uv has installed."""
    askers = [
        f"python{version} -c 'import sys; print(sys.executable)'",
        f'ls "$(pyenv prefix {version})/bin/python{version}"',
        f"uv python find {version}",
    ]
    for asker in askers:
        answer = subprocess.run(asker, shell=True, capture_output=True, text=True)
        if answer.returncode == 0:
            return answer.stdout.strip()
    pytest.skip(f"Python {version} is not installed")


@pytest.fixture(scope="module", params=["wheel-3.11-lowest", "git-3.13"])
def venv(request, install):
    python = find_python(request.param.split("-")[1])
    if request.param.startswith("git"):
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        return install(request.param, f"git+{ROOT.as_uri()}", python=python)
    lowest = [line.replace(">=", "==") for line in DEPENDENCIES if ">=" in line]
    unlocked = [line.split("==")[0] for line in lowest] + ["llvmlite", "python-dateutil"]
    wheel = request.getfixturevalue("wheel")
    return install(request.param, wheel, *lowest, python=python, unlocked=unlocked)


def test_has_no_torch(user):
    installed = user.versions()
    assert "storage-env" in installed
    assert not installed.keys() & {"torch", "stable_baselines3", "tensorboard", "ray"}


def test_ships_every_file_of_the_packages(venv):
    (site,) = venv.glob("lib/python*/site-packages")
    for package in ("storage_env", "policies", "train"):
        assert (site / package / "py.typed").is_file()
        files = [path.relative_to(ROOT) for path in (ROOT / package).rglob("[!.]*.*")]
        data = [path for path in files if path.suffix not in (".py", ".pyc", ".nbi", ".nbc")]
        assert not [path for path in data if not (site / path).exists()]


def test_environments_conform(user):
    script = shutil.copy(Path(__file__).with_name("conformance.py"), user.folder)
    assert user.run("python", "-W", "error", script).stdout.endswith("conforms\n")


def test_solve(user):
    rows = ["seller,10,90", "seller,20,80", "seller,30,70", "buyer,60,30", "buyer,50,40"]
    (user.folder / "market.csv").write_text("\n".join(["side,price,quantity", *rows]))
    assert "Certified equilibrium" in user.command("solve market.csv --plot").stdout
    assert (user.folder / "market.png").read_bytes().startswith(b"\x89PNG")


def test_benchmark_of_reference_pretrained_and_own_policies(user):
    (user.folder / "policies.py").write_text("def mine(observation):\n    return [-0.2]\n")
    user.command(
        "benchmark pretrained pretrained_battery mine=policies:mine --suites paper-v1 battery-v1 "
        "--studies self-play --markets 20 --days 2 --out results"
    )
    scores = json.loads((user.folder / "results" / "results.json").read_text())["scores"]
    scored = {(score["suite"], score["policy"]) for score in scores if score["value"]}
    assert {("paper-v1", name) for name in ("nash", "greedy", "pretrained", "mine")} <= scored
    assert {("battery-v1", name) for name in ("tuned_threshold", "pretrained_battery")} <= scored


@pytest.mark.parametrize("command", ["demo", "train", "sweep"])
def test_training_says_how_to_get_its_extra(user, command):
    done = user.command(command, check=False)
    assert done.returncode == 2
    assert "pip install 'storage-env[train] @ " in done.stderr
    assert "Traceback" not in done.stderr
    assert sorted(path.name for path in user.folder.iterdir()) == ["policies.py", "train.py"]

"""The wheel with its extras, beside the libraries that the examples use."""

import re
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def venv(install, wheel):
    return install("full", f"{wheel}[train,ray]", "supersuit", "torchrl")


def test_the_first_example_ends_with_its_comparison(user):
    printed = user.example("with_sb3.py")
    assert re.search(r"learned .*\d% of Nash.*\nnash .*\(100% of Nash\).*\n$", printed), printed


@pytest.mark.parametrize("example", ["with_supersuit.py", "with_torchrl.py"])
def test_an_example_trains(user, example):
    assert user.trains(example)


def test_demo(user):
    printed = user.command("demo --steps 30000 --markets 20 --out demo").stdout
    assert all(name in printed for name in ("learned", "Nash", "inertia", "greedy"))
    assert (user.folder / "demo" / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_ray_and_local_processes_give_the_same_weights(offline_user):
    (offline_user.folder / "policies.py").write_text("def mine(observation):\n    return [-0.2]\n")
    line = (
        "sweep --steps 400 --rollout 96 --hidden 8 --env rounds=2 --mode single --workers 2 "
        "--vary opponents policies:mine nobody inertia"
    )
    weights = []
    for out, flag in (("local", ""), ("ray-sweep", "--ray")):
        done = offline_user.command(f"{line} --out {out} {flag}", check=False)
        assert done.returncode == 1, done.stderr
        assert "1 of 3 runs failed" in done.stderr, done.stderr
        assert "Unknown policy 'nobody'" in done.stderr
        files = sorted((offline_user.folder / out).rglob("weights.safetensors"))
        weights.append([path.read_bytes() for path in files])
    assert weights[0] == weights[1]
    assert len(set(weights[0])) == 2


def test_nodes_get_scenarios_that_are_not_on_their_disks(offline_user):
    script = shutil.copy(Path(__file__).with_name("unshared_data.py"), offline_user.folder)
    assert offline_user.run("python", "-P", script).stdout.endswith("trained\n")


def test_a_sweep_on_two_nodes_loses_one_stops_and_resumes(offline_user):
    script = shutil.copy(Path(__file__).with_name("own_cluster.py"), offline_user.folder)
    assert offline_user.run("python", "-P", script).stdout.endswith("resumed\n")

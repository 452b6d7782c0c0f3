"""Install storage-env as its users do, in virtual environments outside the checkout.

Each test file builds one environment, so that `--dist loadfile` builds each once. To keep them
between runs, name a folder in STORAGE_ENV_VENVS. Tests work in a folder that has a train.py and a
policies.py, and cut the examples short. Interpreters are looked for on the PATH, and in pyenv and
uv. Ray runs only in a network namespace with nothing but lo up, which needs Linux's unshare and ip.
A test that lacks its interpreter or its namespace is skipped, with the reason.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LOCKS = [ROOT / "requirements" / name for name in ("lock.txt", "integrations.txt")]
HUNG = 900  # Seconds. Far above what any step takes: it only keeps a hang from lasting for ever.


def run(*command, cwd=None, check=True):
    """Run a command with nothing of this process's Python on its path."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=kept,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=HUNG,
    )
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


@dataclass(frozen=True)
class User:
    """Someone with an installation, who works in `folder`."""

    venv: Path
    folder: Path
    prefix: tuple[str, ...] = ()

    def run(self, program, *words, **options):
        return run(*self.prefix, self.venv / "bin" / program, *words, cwd=self.folder, **options)

    def command(self, line, **options):
        return self.run("storage-env", *line.split(), **options)

    def example(self, name):
        """Run a copy of one of the docs' examples, cut short. Return what it prints."""
        shutil.copy(ROOT / "docs" / "examples" / name, self.folder)
        return self.run("python", "-P", name, "--steps", 1000).stdout

    def trains(self, name):
        """Whether an example's policy earns something else after its first update."""
        before, learned = re.findall(r"Evaluation\(utility=(-?[\d.]+)", self.example(name))
        return before != learned

    def versions(self):
        lines = self.run("python", "-m", "pip", "list", "--format=freeze").stdout.lower().split()
        return dict(line.split("==") for line in lines)


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """A wheel built from a source distribution of the working tree."""
    folder = tmp_path_factory.mktemp("wheel")
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info")
    for name in ("storage_env", "policies", "train"):
        shutil.copytree(ROOT / name, folder / name, ignore=litter)
    for name in ("pyproject.toml", "README.md", "LICENSE", "CITATION.cff", "MANIFEST.in"):
        shutil.copy(ROOT / name, folder)
    run(sys.executable, "-m", "build", "--no-isolation", folder)
    return next((folder / "dist").glob("*.whl"))


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """A function that makes an environment, with the locked versions of all but `unlocked`."""
    home = Path(os.environ.get("STORAGE_ENV_VENVS") or tmp_path_factory.mktemp("venvs"))

    def install(name, *requirements, python=sys.executable, unlocked=()):
        venv = home.resolve() / name
        pip = (venv / "bin" / "python", "-m", "pip")
        if venv.exists():
            run(*pip, "uninstall", "--yes", "storage-env")
        else:
            run(python, "-m", "venv", venv)
        pins = [line for lock in LOCKS for line in lock.read_text().splitlines()]
        constraints = venv / "constraints.txt"
        kept = [pin for pin in pins if pin.split("==")[0].lower() not in unlocked]
        constraints.write_text("\n".join(kept))
        run(
            *pip,
            "install",
            "--no-compile",
            "--prefer-binary",
            "--constraint",
            constraints,
            *requirements,
        )
        return venv

    return install


@pytest.fixture
def user(venv, tmp_path):
    """A user of the test file's `venv`, whose folder has a train.py and a policies.py."""
    for name in ("train.py", "policies.py"):
        (tmp_path / name).write_text(f"raise SystemExit('the user\\'s {name} was imported')\n")
    return User(venv, tmp_path)


@pytest.fixture
def offline_user(user, tmp_path_factory):
    """The same user, for Ray: each command gets a network namespace with only `lo` up.

    It gets a process namespace too, so that none of Ray's processes can outlive it.
    """
    isolate = ("unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child")
    isolate += ("sh", "-c", 'ip link set lo up && "$@"', "sh")
    if not shutil.which("unshare"):
        pytest.skip("Ray is tested only in a network namespace, which needs Linux's unshare")
    links = run(*isolate, "ip", "-brief", "link", "show", "up", check=False)
    if links.returncode:
        pytest.skip(f"Ray is tested only in a network namespace: {links.stderr.strip()}")
    assert [line.split()[0] for line in links.stdout.splitlines()] == ["lo"]
    home = tmp_path_factory.mktemp("home")
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    settings = ("RAY_USAGE_STATS_ENABLED=0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0", f"HOME={home}")
    return User(user.venv, user.folder, prefix=(*isolate, "env", *settings))

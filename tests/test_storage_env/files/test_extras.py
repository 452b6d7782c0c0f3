"""The command for a missing extra fits the way in which storage-env was installed."""

import json
import shlex
import sys

import pytest

from storage_env.support import extras

METADATA = """Name: storage-env
Version: 1.0.0
Requires-Dist: numpy>=1.26
Requires-Dist: torch>=2.6; extra == "train"
Requires-Dist: filelock>=3.13; extra == "train"
Requires-Dist: ray>=2.40; extra == "ray"
"""
PIP = [sys.executable, "-m", "pip", "install"]


def command():
    with pytest.raises(extras.MissingExtra) as caught, extras.needs_extra("train", "Training"):
        raise ModuleNotFoundError(name="some_dependency")
    said, _, line = str(caught.value).partition(":  ")
    assert said.startswith("Training needs the 'train' extra")
    assert "some_dependency" not in said
    return shlex.split(line)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(origin, installer="pip"):
        info = tmp_path / "storage_env-1.0.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(METADATA)
        (info / "INSTALLER").write_text(installer)
        if origin:
            (info / "direct_url.json").write_text(json.dumps(origin))
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(extras, "_ROOT", tmp_path)

    return install


def test_a_checkout(install, tmp_path):
    install(None)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements").mkdir()
    assert command() == [*PIP, "-e", f"{tmp_path}[train]"]


def test_a_git_url_keeps_its_commit(install):
    install({"url": "https://example.org/s.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}})
    assert command() == [*PIP, "storage-env[train] @ git+https://example.org/s.git@abc"]


def test_a_wheel_while_it_exists_and_then_what_the_extra_requires(install, tmp_path):
    wheel = tmp_path / "my wheel.whl"
    wheel.touch()
    install({"url": wheel.as_uri(), "archive_info": {}})
    assert command() == [*PIP, f"storage-env[train] @ {wheel.as_uri()}"]
    wheel.unlink()
    assert command() == [*PIP, "torch>=2.6", "filelock>=3.13"]


def test_uv_and_an_unknown_origin(install):
    install(None, "uv")
    uv = ["uv", "pip", "install", "--python", sys.executable]
    assert command() == [*uv, "torch>=2.6", "filelock>=3.13"]

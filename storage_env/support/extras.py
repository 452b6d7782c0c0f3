"""Say how to get an optional dependency that is missing."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]


class MissingExtra(ModuleNotFoundError):
    """A feature needs packages that the core installation leaves out."""


@contextmanager
def needs_extra(extra: str, feature: str) -> Iterator[None]:
    """Wrap the imports that only `extra` provides."""
    try:
        yield
    except MissingExtra:
        raise
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"{feature} needs the '{extra}' extra, storage-env[{extra}]. {_advice(extra)}"
        ) from error


def _advice(extra: str) -> str:
    """storage-env is on no index, so the command names the place that this copy came from."""
    installed = next(iter(metadata.distributions(name="storage-env")), None)
    if (_ROOT / "pyproject.toml").is_file() and (_ROOT / "requirements").is_dir():
        wanted = ["-e", f"{_ROOT}[{extra}]"]
    elif installed is None:
        return f'In a checkout, install it with:  pip install ".[{extra}]"'
    elif source := _source(installed):
        wanted = [f"storage-env[{extra}] @ {source}"]
    else:
        marked = (line.partition(";") for line in installed.requires or [])
        wanted = [name.strip() for name, _, mark in marked if re.search(f"['\"]{extra}['\"]", mark)]
    command = [sys.executable, "-m", "pip", "install"]
    if installed and (installed.read_text("INSTALLER") or "").strip() == "uv":
        command = ["uv", "pip", "install", "--python", sys.executable]  # uv installs no pip.
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"Install it with:  {join(command + wanted)}"


def _source(installed: metadata.Distribution) -> str | None:
    """The URL of the folder, wheel or commit that was installed, if it is known and still there."""
    from urllib.request import url2pathname  # Slow to import, and needed only here.

    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    url = origin.get("url", "")
    if url.startswith("file://") and not Path(url2pathname(url.removeprefix("file://"))).exists():
        return None
    if commit := origin.get("vcs_info"):
        url = f"{commit['vcs']}+{url}@{commit['commit_id']}"
    return f"{url}#subdirectory={origin['subdirectory']}" if "subdirectory" in origin else url

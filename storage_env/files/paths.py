"""The files that a path, a pattern such as prices_*.csv, or a list of these stands for."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from storage_env.files.text import FilePath
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

MAX_FILES = 10_000
FilePaths = FilePath | Sequence[FilePath]


def files_named(paths: FilePaths) -> list[FilePath]:
    """Each file once. Together they may be no larger than one file may."""
    names = list(paths) if isinstance(paths, list | tuple) else [paths]
    if not names:
        raise ValueError("the list of files is empty. Give at least one path.")
    files: dict[str, FilePath] = {}
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise ValueError(f"{name!r:.60}: expected a file's path, not {type(name).__name__}.")
        found = matching(os.fspath(name)) if is_pattern(os.fspath(name)) else [name]
        if not found:
            raise ValueError(f"{name}: no file fits this pattern. Check it and the working folder.")
        files |= {os.fspath(file): file for file in found}
        if len(files) > MAX_FILES:
            raise ValueError(f"the number of files is past the limit of {MAX_FILES:,}. Join some.")
    if len(files) > 1:
        size = 0
        for file in files:
            with suppress(OSError, RuntimeError, ValueError):  # Reading it will name the fault.
                size += Path(file).expanduser().stat().st_size
        require_at_most(size, MAX_FILE_BYTES, "the files' size in bytes", "Read fewer at once.")
    return list(files.values())


def is_pattern(name: str, folder: Path = Path()) -> bool:
    """A file that really has *, ? or [ in its name is just that file."""
    with suppress(OSError, RuntimeError, ValueError):
        return bool(re.search(r"[*?[]", name)) and not (folder / Path(name).expanduser()).exists()
    return False


def matching(pattern: str, folder: Path = Path()) -> list[Path]:
    """The files that fit a pattern, by name, up to one more than can be read."""
    names = glob.iglob(str(Path(pattern).expanduser()), root_dir=folder)  # noqa: PTH207
    files = (folder / name for name in names if not (folder / name).is_dir())
    return sorted(islice(files, MAX_FILES + 1))

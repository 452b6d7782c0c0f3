"""The folder that a command writes to."""

import os
from collections.abc import Iterable
from pathlib import Path


def require_room(folder: Path, files: Iterable[str], *, overwrite: bool) -> None:
    """Refuse a folder that cannot take the files. Worth asking before the work, too."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"{existing} is not a folder that you can write to. Choose another.")
    taken = [name for name in files if os.path.lexists(folder / name)]
    if taken and not overwrite:
        raise ValueError(
            f"{folder} already holds {', '.join(taken)}. Choose another folder, or replace them "
            "with --overwrite (in Python, overwrite=True)."
        )

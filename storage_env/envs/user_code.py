"""Import the object that "module:object" or "file.py:object" names."""

import hashlib
import importlib
import importlib.util
import re
import sys
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

REFERENCE = re.compile(r"(?P<module>.+\.py|[^\W\d][\w.]*):(?P<name>[^\W\d][\w.]*)")


def names_code(text: str) -> bool:
    return REFERENCE.fullmatch(text) is not None


def imported(reference: str) -> Any:
    """The object itself. A file in the current folder comes before an installed module."""
    source, _, name = reference.rpartition(":")
    try:
        module = _module(source)
    except Exception as error:  # It is the user's code, so anything can go wrong in it.
        raise ValueError(f"Cannot import {source}: {type(error).__name__}: {error}") from error
    try:
        return attrgetter(name)(module)
    except AttributeError:
        raise ValueError(f"{source} has no {name!r}. Give the name of an object in it.") from None


def _module(source: str) -> ModuleType:
    is_file = source.endswith(".py")
    path = Path(source if is_file else f"{source}.py").resolve()
    folder = str(path.parent)
    if folder not in sys.path:  # Last, so that a train.py there cannot hide our package.
        sys.path.append(folder)
    if not is_file and not path.is_file():
        return importlib.import_module(source)
    # Under an alias, for the same reason: the file may well be called policies.py.
    alias = f"_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if alias not in sys.modules:
        spec = importlib.util.spec_from_file_location(alias, path)
        assert spec is not None and spec.loader is not None  # A ".py" path always has both.
        module = sys.modules[alias] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[alias]
            raise
    return sys.modules[alias]

"""The decorators that turn a function into a cached Numba kernel."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
COMPILING = "storage-env is compiling its kernels, which takes up to a minute on first use."
# An index that is never negative, so that a kernel need not wrap it round.
unsigned = cast(Callable[[Any], int], np.uint64)
# The newest Numba that `linking.py` was tried on. A later one compiles in its own, slower way.
NEWEST_LINKED = (0, 68)

_jit: Callable[..., Any] = numba.njit
if numba.version_info.short <= NEWEST_LINKED and not vars(numba.config)["DISABLE_JIT"]:
    from storage_env.support.linking import linked

    _jit = linked


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    Kernels allocate nothing: callers pass outputs and scratch space. That lets Numba drop its
    reference counting, which would make steps three to five times as slow.
    """
    return _compile(function, inline=False)


def inlined(function: Function) -> Function:
    """A `kernel` that is pasted into its callers: faster in a hot loop, but slower to compile."""
    return _compile(function, inline=True)


def _compile(function: Function, *, inline: bool) -> Function:
    # Numba refreshes a cache when the function's own file changes, but not when a kernel or a
    # constant that it imports does. Naming the cache after all those sources keeps stale code out.
    function.__qualname__ += f"_{_stamp(function.__code__.co_filename, function.__module__)}"
    # No kernel is called from C, and its wrapper for that would add a fifth to the compilation.
    optional = _if_known(_nrt=False, forceinline=inline, no_cfunc_wrapper=True)
    compiled = _jit(function, nogil=True, error_model="numpy", **optional)
    _NOTICE.kernels.add(function)
    # There is no cache if neither the installation nor the user's cache folder is writable, or if
    # compilation is switched off.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        _survive_a_full_disk(compiled._cache)
    return cast(Function, compiled)


def _survive_a_full_disk(cache: Any) -> None:
    """Numba tests a folder with an empty file, which a full disk takes, and fails on saving."""
    save = cache.save_overload

    def save_if_possible(signature: object, code: object) -> None:
        try:
            save(signature, code)
        except OSError:
            with suppress(OSError):
                cache.flush()  # The index is written first, and may now point at older code.

    cache.save_overload = save_if_possible


def _if_known(**options: Any) -> dict[str, Any]:
    """Those `options` that this Numba has. They change a kernel's speed, and never its results."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


class _Notice:
    """Tells a person at a terminal or in a notebook, once, why nothing seems to happen."""

    def __init__(self) -> None:
        self.kernels: set[Callable[..., Any]] = set()
        self._given = False

    def notify(self, event: Any) -> None:
        if not self._given and getattr(event.data["dispatcher"], "py_func", None) in self.kernels:
            self._given = True
            notebook = type(sys.stderr).__module__.startswith("ipykernel")
            if notebook or (sys.stderr is not None and sys.stderr.isatty()):
                print(COMPILING, file=sys.stderr, flush=True)


_NOTICE = _Notice()
with suppress(ImportError):
    from numba.core.event import Listener, register

    Listener.register(_Notice)
    register("numba:compile", _NOTICE)


@functools.cache
def _stamp(path: str, module: str) -> str:
    """A digest of a module's source, and of the sources that it imports, however indirectly."""
    parts, root = module.split("."), Path(path)
    for _ in parts:
        root = root.parent
    digests, waiting = {}, [Path(path)]
    while waiting:
        if (file := waiting.pop()) not in digests:
            digests[file], imported = _read(file, root, parts[0])
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:8]


@functools.cache
def _read(file: Path, root: Path, package: str) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of `package` and of this one that it imports from."""
    source = file.read_bytes() if file.is_file() else b""
    imported = []
    for module, names in _IMPORT.findall(source.decode()):
        if module.split(".")[0] in (package, __name__.split(".")[0]):
            stem = root.joinpath(*module.split("."))
            for name in re.findall(r"(\w+)(?: as \w+)?", names):
                homes = (stem.with_suffix(".py"), stem / f"{name}.py", stem / "__init__.py")
                imported.append(next((home for home in homes if home.is_file()), file))
    return hashlib.sha256(source).digest(), imported


def _copy(source: Floats | Singles, target: Floats | Singles) -> None:
    target.flat[:] = source.flat[: target.size]


def _typed_copy(_: object, source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arrays: Any) -> None:
        old, new = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arrays, strict=True)
        )
        cgutils.raw_memmove(builder, new.data, old.data, new.nitems, new.itemsize)

    if source.dtype == target.dtype and source.layout == target.layout == "C":
        return numba.void(source, target), emit
    return None


# In a kernel, copy a contiguous array onto another as large and of the same type. Assigning to a
# slice might allocate, and a loop takes twice as long for a few dozen values.
copy_into: Callable[[Floats | Singles, Floats | Singles], None] = (
    _copy if vars(numba.config)["DISABLE_JIT"] else intrinsic(_typed_copy)
)

"""The decorators that turn a rule into a cached Numba kernel."""

import functools
import hashlib
import re
from collections.abc import Callable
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
_CACHE_LINE = 64
# An index that is never negative, so that a kernel need not wrap it round.
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    Kernels allocate nothing: callers pass outputs and scratch space. That lets Numba drop its
    reference counting, which would cost more than a small auction does.
    """
    return _compile(function, inline=False)


def inlined(function: Function) -> Function:
    """A `kernel` that is pasted into its callers: faster in a hot loop, but slower to compile."""
    return _compile(function, inline=True)


@intrinsic
def copy_into(context: Any, source: Any, target: Any) -> Any:
    """In a kernel, copy a contiguous array onto another as large.

    For short rows a loop over the items is slow, and so is a call to the C library. Pieces of a
    fixed size compile to single moves; the last piece overlaps the one before it.
    """
    if source.dtype != target.dtype or {source.layout, target.layout} != {"C"}:
        return None

    def generate(context: Any, builder: Any, signature: Any, arrays: Any) -> None:
        old, new = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arrays, strict=True)
        )
        itemsize = source.dtype.bitwidth // 8
        piece = new.nitems.type(_CACHE_LINE // itemsize)
        last = builder.sub(new.nitems, piece)

        def copy(start: Any, count: Any) -> None:
            there, here = (builder.gep(array.data, [start]) for array in (new, old))
            cgutils.raw_memcpy(builder, there, here, count, itemsize)

        with builder.if_else(cgutils.is_neg_int(builder, last)) as (short, long):
            with short:
                copy(last.type(0), new.nitems)
            with long:
                with cgutils.for_range_slice(builder, last.type(0), last, piece) as (start, _):
                    copy(start, piece)
                copy(last, piece)

    return numba.void(source, target), generate


def _compile(function: Function, *, inline: bool) -> Function:
    # Numba refreshes a cache when the function's own file changes, but not when a kernel or a
    # constant that it imports does. Naming the cache after all those sources keeps stale rules out.
    function.__qualname__ += f"_{_stamp(function.__code__.co_filename, function.__module__)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    options["forceinline"] = inline
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        compiled = numba.njit(**options)(function)
    compiled.get_call_template = _without_literals(compiled.get_call_template)
    return cast(Function, compiled)


def _without_literals(template: Callable[..., Any]) -> Callable[..., Any]:
    """Keep Numba from compiling a kernel once more for each constant that it is called with."""
    return lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)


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
        if module.split(".")[0] in (package, __package__):
            stem = root.joinpath(*module.split("."))
            for name in re.findall(r"(\w+)(?: as \w+)?", names):
                homes = (stem.with_suffix(".py"), stem / f"{name}.py", stem / "__init__.py")
                imported.append(next((home for home in homes if home.is_file()), file))
    return hashlib.sha256(source).digest(), imported

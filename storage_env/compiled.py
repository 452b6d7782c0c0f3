"""The one decorator that turns a rule into a cached Numba kernel."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    Kernels allocate nothing: callers pass outputs and scratch space. That lets Numba drop its
    reference counting, which would cost more than a small auction does.
    """
    # Numba refreshes a cache when the function's own file changes, but not when a kernel that it
    # calls does. Naming the cache after all those sources keeps stale rules from being loaded.
    imported = {getattr(value, "sources", "") for value in _imported_kernels(function)}
    sources = _digest(function.__code__.co_filename) + "".join(sorted(imported))
    stamp = hashlib.sha256(sources.encode()).hexdigest()[:8]
    function.__qualname__ += f"_{stamp}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        compiled = numba.njit(**options)(function)
    compiled.sources = stamp
    compiled.get_call_template = _without_literals(compiled.get_call_template)
    return cast(Function, compiled)


def _without_literals(template: Callable[..., Any]) -> Callable[..., Any]:
    """Keep Numba from compiling a kernel once more for each constant that it is called with."""
    return lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)


def _imported_kernels(function: Callable[..., Any]) -> list[Any]:
    return [
        value
        for value in function.__globals__.values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
        and value.__module__ != function.__module__
    ]


@functools.cache
def _digest(path: str) -> str:
    source = Path(path)
    return hashlib.sha256(source.read_bytes()).hexdigest() if source.is_file() else path

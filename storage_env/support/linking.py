"""Make machine code only for the kernels that Python calls, which halves the time to compile.

Numba optimises each function and makes machine code for it, and does both again inside every
caller, and every caller's caller. Here a kernel that another calls is only translated, and is
optimised once, as a part of the kernel that Python called. The arithmetic is the same.

This leans on Numba's internals, so `compiled.py` does without it on a newer Numba.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _Code(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module repeat these."""
        module.data_layout = self._codegen._data_layout


class _UnfinishedCode(_Code):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> object:
        state = self.state
        state.library = _UnfinishedCode(state.targetctx.codegen(), function.__qualname__)
        # A part is never run alone. Numba wants a built-in function all the same, as a key for it.
        state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: object().__dir__)
        return super().compile_extra(function)


class _WholeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> object:
        self.state.library = _Code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # Searching the compiler's many objects would take a tenth of the time.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Kernel(CPUDispatcher):
    @cached_property
    def _part(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, {}, options, _PartCompiler)

    @property
    def _numba_type_(self) -> object:
        """What other kernels see in its place."""
        return self._part._numba_type_


def linked(function: Callable[..., object], **options: object) -> CPUDispatcher:
    """In place of `numba.njit(function, **options)`."""
    return _Kernel(function, {}, options | {"nopython": True}, _WholeCompiler)

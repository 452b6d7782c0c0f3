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

from numba.core.codegen import JITCodeLibrary, ll
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes


class _Code(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module repeat these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Most loops pass over a few traders. Unrolled, they are slower to compile and to run."""
        if not hasattr(self._codegen, "_pass_builder"):  # An older Numba has older passes.
            return super()._optimize_final_module()
        tuning = ll.create_pipeline_tuning_options(3)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        builder = ll.create_pass_builder(self._codegen._tm, tuning)
        return builder.getModulePassManager().run(self._final_module, builder)


class _UnfinishedCode(_Code):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(Flags):
    """Numba finds its compiled operators by these, and its way of comparing them is slow."""

    _defaults = Flags().values()

    def values(self) -> dict[str, object]:
        """Without what differs between kernels, so that they share their operators."""
        return self._defaults | self._values | {"forceinline": False, "no_cpython_wrapper": False}


class _Compiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _Flags(self.state.flags)

    def define_pipelines(self) -> list[object]:
        """Kernels have no inner functions, and no expressions on whole arrays."""
        (pipeline,) = super().define_pipelines()
        idle = InlineClosureLikes, NopythonRewrites
        pipeline.passes = [each for each in pipeline.passes if each[0] not in idle]
        return [pipeline]


class _PartCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., object]) -> object:
        state = self.state
        state.library = _UnfinishedCode(state.targetctx.codegen(), function.__qualname__)
        # A part is never run alone. Numba wants a built-in function all the same, as a key for it.
        state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: object().__dir__)
        return super().compile_extra(function)


class _WholeCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., object]) -> object:
        self.state.library = _Code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Kernel(CPUDispatcher):
    def compile(self, signature: object) -> object:
        collecting = gc.isenabled()
        gc.disable()  # Searching the compiler's many objects would take a tenth of the time.
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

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

"""Kernels that are compiled into their callers."""

from storage_env.compiled import Function, kernel


def inlined(function: Function) -> Function:
    """A `kernel` for the innermost loops, where a call would cost more than the rule does."""
    compiled = kernel(function)
    compiled.targetoptions["forceinline"] = True  # type: ignore[attr-defined]
    return compiled

"""Ask the processor for memory that a kernel is about to need.

It foresees only reads that follow each other, so a step would otherwise mostly wait for memory.
"""

from typing import Any

import numba
from numba.core import cgutils, types
from numba.extending import intrinsic

# How many markets ahead of its use memory is asked for.
LEAD = 4


@intrinsic
def _hint(typing: Any, array: Any, index: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]  # To read, to keep, and as data.
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [address.type, *[hints[0].type] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *hints])

    return types.void(array, types.intp), emit


prefetch: Any = (lambda array, index: None) if vars(numba.config)["DISABLE_JIT"] else _hint
"""Of a contiguous array's `flat[index]`. It changes nothing, and any index is safe."""

"""Calling the compiled stage by its address, since numba is slow to take a ctypes function."""

import ctypes
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.extending import intrinsic, overload

_FUNCTION = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


def call_address(address: int, arguments: tuple[int, int, int, int]) -> None:
    _FUNCTION(address)(*arguments)


def _typed_call(_context: Any, _address: Any, _arguments: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address, arguments = values
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 4)
        function = builder.inttoptr(address, kind.as_pointer())
        builder.call(function, [builder.extract_value(arguments, place) for place in range(4)])

    return types.void(types.int64, types.UniTuple(types.int64, 4)), generate


_call_in_machine_code = intrinsic(_typed_call)


def _compiled_call(address: Any, arguments: Any) -> Any:
    def call(address: Any, arguments: Any) -> None:
        _call_in_machine_code(address, arguments)

    return call


overload(call_address, strict=False)(_compiled_call)

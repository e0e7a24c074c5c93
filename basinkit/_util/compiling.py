"""The decorators with which numba compiles the solvers."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No function makes an array, so they do without counting references, which would take most of a
# small program's time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For those that only compiled ones call. It compiles faster with no way in from Python."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))


def inlined(function: Function) -> Function:
    """For one that is called so often that passing it a tableau would slow the solver."""
    return cast(
        Function, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    )


def expanded(function: Function) -> Function:
    """For one that is called in one place. Compiling it as part of its caller takes less time."""
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


def compiled_entry(function: Function) -> Function:
    """For the function that Python calls. Its machine code is kept on disk, if that is possible."""
    # numba would notice a change to the function's own file, but not to those that it calls.
    folder = Path(inspect.getfile(function)).parent
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    try:
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # no folder can be written to
        return cast(Function, numba.njit(function, **_OPTIONS))


def vectorised(function: Function) -> Function:
    """Like `compiled`, for one whose sums may be taken in any order, so that they use SIMD."""
    options = {"fastmath": {"reassoc", "contract"}, **_OPTIONS}
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **options))

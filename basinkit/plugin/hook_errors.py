"""Saying where a plugin's code failed, and what to write in its place."""

import linecache
import re
import sys
import traceback
from collections.abc import Iterable
from pathlib import PurePath
from types import FrameType
from typing import Any

from basinkit.errors import PluginError, suggest
from basinkit.plugin.protocols import Site
from basinkit.plugin.simulation_protocols import Step

_BRANCHING = (
    "`if`, `and`, `or`, `min`, `max` and comparisons need one known number, but a hook's values "
    "stand for every step, and those from the site are not known yet. State a limit with "
    "`site.require(name, dimension, values, at_most=...)`. For the greater or lesser of two values "
    "use `np.maximum`, `np.minimum` or `positive_part`. Branch only on fields: on a series with "
    "`np.where` or `.any()`"
)
_NOT_A_NUMBER = (
    "`float()`, `int()`, `round()` and the functions of `math` and of Pyomo need one known number, "
    "but a hook's values stand for every step, and those from the site are not known yet. Use "
    "arithmetic and NumPy's functions on them whole, as in `np.exp(values)`. The bounds of "
    "`site.variable` must be numbers, so state any other with `site.require`"
)
_INTO_NUMBERS = (
    "values from the site are not known yet, so they cannot go into an array of numbers. Write "
    "`total = total + values` in place of `+=` or `array[step] = ...`, and a `curve` field in "
    "place of `np.interp`. The bounds of `site.variable` must be numbers, so state any other with "
    "`site.require`"
)
_NO_SUCH_FUNCTION = (
    "this NumPy function cannot take these values. Use arithmetic, a `curve` field, or one of the "
    "functions that the manual's page on plugins lists, on the site's values as it gives them"
)
_INDEXING = (
    "a hook's values have an entry for each step, counted from 0, or else one for all steps, which "
    "takes no index. Work on them whole: `values[..., site.time.previous]` is the step before, and "
    "`where=` keeps a limit to some steps"
)
_LENGTHS = "a hook's values need one entry for each step, `len(site.time)`, or one for all steps"

# What Python, NumPy and Pyomo say of the common mistakes, and what an author needs to hear.
# Given an array, Pyomo's functions return NotImplemented, which fails where it is next used.
_ADVICE = {
    r"Pyomo .*to bool|truth value of an array": _BRANCHING,
    r"loop of ufunc does not|ufunc '\w+' not supported|No loop matching": _NO_SUCH_FUNCTION,
    r"Cannot cast .*dtype\('O'\)|setting an array element with": _INTO_NUMBERS,
    r"Implicit conversion of Pyomo|arrays can be converted to Python|must be real number"
    r"|(float|int)\(\) argument must be a .* not '(Expressions|\w*Var\w*|\w+Expression)'"
    r"|define __(round|trunc)__|evaluate object with unknown type"
    r"|uninitialized .*(NumericValue|Var)|NotImplementedType": _NOT_A_NUMBER,
    r"out of bounds for axis|too many indices|are valid indices|invalid index to scalar"
    r"|arrays used as indices|'(float\w*|\w*Var\w*|\w+Expression)' object is not (subscr|iter)"
    r"|iteration over a 0-d": _INDEXING,
    r"could not be broadcast|cannot be broadcast": _LENGTHS,
}


def failure(part: Any, method: str, cause: str, place: str) -> PluginError:
    """The error for a method of a facility or a rule. `place` may be empty."""
    kind = "rule" if hasattr(part, "governs") else "facility"
    heading = f"the {kind} {part.name!r} ({part.type_name}) failed in {method}"
    error = PluginError(f"{heading}: {cause}{place}")
    vars(error)["is_located"] = True
    return error


def explained(part: Any, method: str, error: Exception) -> PluginError:
    """The error to raise from one that a plugin's method raised."""
    return failure(part, method, _cause(error), place_of(error, part))


def is_explained(error: Exception) -> bool:
    """Whether it comes from another hook, which this one set off, and so names the right one."""
    return hasattr(error, "is_located")


def place_of(error: Exception, part: Any) -> str:
    """The innermost line of the plugin's own code that led to an error, to end a message with."""
    return place_in(reversed(list(traceback.walk_tb(error.__traceback__))), part)


def place_in(frames: Iterable[tuple[FrameType, int]], part: Any) -> str:
    """Like `place_of`, for frames with their lines, from the innermost out."""
    packages = {cls.__module__.partition(".")[0] for cls in type(part).__mro__}
    for frame, line in frames:
        if _is_plugin_code(frame, packages):
            return _place(frame.f_code.co_filename, line)
    return ""


def place_of_definition(function: Any) -> str:
    """Like `place_of`, for a fault of a whole method."""
    code = getattr(function, "__code__", None)
    return "" if code is None else f"\n  at {code.co_filename}:{code.co_firstlineno}"


def _place(file: str, line: int) -> str:
    source = linecache.getline(file, line).strip()
    return f"\n  at {file}:{line}" + (f"\n    {source}" if source else "")


def _is_plugin_code(frame: FrameType, packages: set[str]) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    if package in ("basinkit", "numpy", "pyomo"):
        return False
    if package in packages:
        return True
    folders = PurePath(frame.f_code.co_filename).parts
    is_installed = "site-packages" in folders or "dist-packages" in folders
    return not is_installed and package not in sys.stdlib_module_names


def _cause(error: Exception) -> str:
    text = str(error)
    if isinstance(error, AttributeError) and error.name and hasattr(error.obj, "outflow_of"):
        return _missing_member(error.name)
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, text, re.S):
            return advice
    return f"{type(error).__name__}: {text}"


def _missing_member(name: str) -> str:
    """Why a site has no attribute of this name."""
    if name == "measure":
        return "`site.measure` is only for `settle`"
    if name in vars(Step):
        return f"`site.{name}` is only for a simulation's step: `request`, `simulate` or `decide`"
    members = [member for member in (*vars(Site), *vars(Step)) if not member.startswith("_")]
    hint = suggest(name, members) or f"; read a quantity as `site[{name!r}]`"
    return f"a site has no {name!r}{hint}"

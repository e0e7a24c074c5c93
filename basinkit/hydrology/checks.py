"""Checks of arguments. Each fault becomes an InputError that names the argument."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import NoReturn

import numpy as np

from basinkit.case.records import RecordError
from basinkit.case.units import UnitError
from basinkit.errors import InputError, Problem, suggest
from basinkit.hydrology.marginals import Floats


def refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("", key, cause)) from None


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except (RecordError, UnitError) as error:
        refuse(key, str(error))


def amount(key: str, value: object, *, positive: bool = False, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        refuse(key, f"must be a number, not {value!r}")
    number = float(value)
    if number < 0 or (positive and number == 0):
        refuse(key, f"must be {'above' if positive else 'at least'} 0, not {number:g}")
    if number > most:
        refuse(key, f"must be at most {most:g}, not {number:g}")
    return number


def amounts(key: str, values: object) -> Floats:
    """One number or several, none of them negative."""
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    listed = list(values) if several and isinstance(values, Iterable) else [values]
    if not listed:
        refuse(key, "is empty")
    return np.array([amount(key, value) for value in listed])


def whole(key: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        refuse(key, f"must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        allowed = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        refuse(key, f"must be {allowed}, not {value}")
    return int(value)


def choice(key: str, value: object, known: Iterable[str]) -> None:
    if value not in (names := list(known)):
        refuse(key, f"{value!r} is unknown{suggest(str(value), names)}")

"""Conversion between a case's units and the fixed internal ones.

A dimension is written with the words of `INTERNAL_UNITS`, and `*` or `/`: "money/volume".
"""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pint
from numpy.typing import ArrayLike

from basinkit._util.arrays import Floats
from basinkit.errors import suggest

# Chosen so that depth x area is a volume and power x time an energy, with no factor.
INTERNAL_UNITS = {
    "volume": "MCM",
    "flow": "m3/s",
    "power": "MW",
    "energy": "MWh",
    "length": "m",
    "area": "km2",
    "depth": "m",
    "mass": "t",
    "time": "h",
    "money": "money",
    "step": "step",
    "year": "year",
    "1": "1",
}
DEFAULT_UNITS = {
    "volume": "MCM",
    "flow": "m3/s",
    "power": "MW",
    "energy": "MWh",
    "length": "m",
    "area": "ha",
    "depth": "mm",
    "mass": "t",
}
HOURS_PER_YEAR = 365.25 * 24
MCM_PER_CUMEC_HOUR = 3600 / 1e6
MWH_PER_MCM_METRE = 2.725  # of falling water, at 1000 kg/m3 and 9.81 m/s2

# The ways in which people write units, each with its form for Pint. They apply in this order.
_SPELLINGS = {
    r"\b(?:acre|ac)[- ]?(?:ft|feet|foot)\b": "AF",
    r"\bcfs[- ]months?\b": "sfm",
    r"\bcfs[- ]days?\b": "sfd",
    r"\bMm(?:\^|\*\*)?3\b": "MCM",
    r"\bsq(?:uare|\.)? (\w+)": r"\g<1>2",
    r"\bin\b": "inch",
    r"\s+per\s+": "/",
    r"%": "percent",
    r"(?<=[A-Za-z])(?:\^|\*\*)?(-?[1-3])(?![\w.])": r"^\1",  # m3 and m**3 as m^3
    r"(?<=[A-Za-z])-(?=[A-Za-z])": "*",  # ha-m as ha*m
}
_FACTOR = r"\(*[A-Za-z]+(?:\^-?[1-3])?\)*"
# Pint evaluates arithmetic, so it is given nothing but names with small powers.
_UNIT = re.compile(rf"(?:1|{_FACTOR})(?:(?: ?[*/] ?| ){_FACTOR})*")
_LONGEST_UNIT = 60


class UnitError(ValueError):
    """A unit is unknown, or measures something else."""


class Periods(NamedTuple):
    """The hours in a step, a month and a year: one number each, or one for each step."""

    step: Any = 1.0
    month: Any = HOURS_PER_YEAR / 12
    year: Any = HOURS_PER_YEAR


@attrs.frozen
class Units:
    """The units of a case's bare numbers and of its results."""

    currency: str = "USD"
    chosen: Mapping[str, str] = DEFAULT_UNITS

    def label(self, dimension: str) -> str:
        """The case's unit for a dimension. Amounts in a step are named without the step."""
        if dimension == "volume/step":
            return self.chosen["flow"]
        spelling = {**INTERNAL_UNITS, **self.chosen, "money": self.currency}
        label = _spell(dimension.removesuffix("/step"), spelling)
        return "-" if label == "1" else label

    def input_label(self, dimension: str) -> str:
        """The unit of a bare number in a case, where an amount is that of one step."""
        per_step = is_amount(dimension) and dimension != "volume/step"
        label = self.label(dimension)
        return f"{label}/step" if per_step else label

    def factor(self, unit: str | None, dimension: str, periods: Periods) -> Any:
        """What turns a number in `unit` (None: the case's own) into internal units."""
        given = self._parse(unit or self.label(dimension))
        wanted = self._parse(_spell(dimension, INTERNAL_UNITS))
        if is_amount(dimension) and dimension != "volume/step":
            per_step = given / _registry().step  # "MWh" may stand for "MWh/step"
            if per_step.dimensionality == wanted.dimensionality:
                given = per_step
        if given.dimensionality != wanted.dimensionality:
            raise UnitError(self._mismatch(unit, dimension))
        powers = pint.util.to_units_container(given / wanted)
        factor = _registry().convert(1.0, given, wanted)
        if "money" not in dimension:
            # A season can stand for a year's money, but does not carry a year's water.
            whole = np.asarray(periods.year) > 0.97 * HOURS_PER_YEAR
            periods = periods._replace(year=np.where(whole, periods.year, HOURS_PER_YEAR))
        for name, hours in periods._asdict().items():  # their lengths are the case's, not Pint's
            if powers.get(name) or name == "step":  # the last gives it an entry for each step
                factor = factor * hours ** powers.get(name, 0)
        return factor

    def measures(self, unit: str, dimension: str) -> bool:
        """Whether a unit has this dimension."""
        wanted = self._parse(_spell(dimension, INTERNAL_UNITS))
        return bool(self._parse(unit).dimensionality == wanted.dimensionality)

    def express(self, values: ArrayLike, dimension: str, periods: Periods) -> Floats:
        """Internal values in the case's units."""
        # One digit fewer than inputs keep, so that a limit comes back as it was typed.
        return significant(np.divide(values, self.factor(None, dimension, periods)), 11)

    def _parse(self, unit: str) -> Any:
        return _parse_unit(unit, self.currency)

    def _mismatch(self, unit: str | None, dimension: str) -> str:
        if dimension == "1":
            return f"{unit!r} is the wrong dimension: expected a plain number"
        wanted = "flow" if dimension == "volume/step" else dimension
        hint = ""
        if wanted == "flow" and unit and self.measures(unit, "volume"):
            hint = f" or {unit}/step"
        example = Units(self.currency).label(dimension)
        return f"{unit!r} is the wrong dimension: expected {wanted}, such as {example}{hint}"


def is_amount(dimension: str) -> bool:
    """Whether values add up over time, as volumes do and prices do not."""
    return dimension.endswith("/step")


@functools.lru_cache(maxsize=256)
def dimension_words(dimension: str) -> tuple[tuple[str, int], ...]:
    """Each word of a dimension with its power, 1 or -1."""
    terms = re.findall(r"([*/]?)([^*/]*)", dimension)[:-1]  # the last match is always empty
    for _, word in terms or [("", "")]:
        if word not in INTERNAL_UNITS:
            raise UnitError(f"unknown dimension {word!r}{suggest(word, INTERNAL_UNITS)}")
    return tuple((word, -1 if operator == "/" else 1) for operator, word in terms)


# For each shift of the decimal point, a power of ten, or 1 if the shift is the other way. Negative
# powers of ten are not exact in binary, so none is used.
_MOST_SHIFT = 309  # whose power is infinite
_SCALES_UP = np.array([*[1.0] * _MOST_SHIFT, *10.0 ** np.arange(_MOST_SHIFT), np.inf])


def significant(values: ArrayLike, digits: int = 12) -> Floats:
    """Round away conversion noise, so that a case restated in other units has the same bits."""
    numbers = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        shift = digits - 1 - np.floor(np.log10(np.abs(numbers)))
        place = np.fmin(np.fmax(shift, -_MOST_SHIFT), _MOST_SHIFT).astype(np.intp) + _MOST_SHIFT
        up = _SCALES_UP[place]
        down = _SCALES_UP[::-1][place]
        rounded = np.rint(numbers * up / down) * down / up
    return np.asarray(np.where(np.isfinite(rounded), rounded, numbers) + 0.0)  # turns -0.0 to 0.0


def _spell(dimension: str, spelling: Mapping[str, str]) -> str:
    """A dimension as a unit, given the unit for each of its words."""
    text = ""
    for word, power in dimension_words(dimension):
        unit = spelling[word]
        if not text:
            text = unit
            continue
        if re.search(r"[*/ ]", unit):
            unit = f"({unit})"
        operator = "/" if power < 0 else "*"
        text += operator + unit
    return text


@functools.cache
def _registry() -> Any:
    return pint.UnitRegistry(Path(__file__).with_name("units.txt"))


@functools.lru_cache(maxsize=512)
def _parse_unit(unit: str, currency: str) -> Any:
    unreadable = UnitError(f"cannot read the unit {unit[:_LONGEST_UNIT]!r}")
    if len(unit) > _LONGEST_UNIT:
        raise unreadable
    text = " ".join(unit.translate(str.maketrans("²³·", "23*")).split())
    text = re.sub(rf"(?<![A-Za-z])([kMGB]?){re.escape(currency)}(?![A-Za-z])", r"\1money", text)
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    if text in ("-", "1"):
        return _registry().dimensionless
    other_currency = re.search(r"[$€£¥₱₹]|\b[kM]?[A-Z]{3}\b", text)
    if other_currency and other_currency[0] not in _registry():
        raise UnitError(f"unknown unit {other_currency[0]!r}; the case's currency is {currency}")
    if not _UNIT.fullmatch(text) or text.count("(") != text.count(")"):
        raise unreadable
    known = set(_registry())
    for name in re.findall(r"[A-Za-z]+", text):
        if name not in known:
            hint = suggest(name, sorted(known))
            if name in ("thousand", "million", "billion", "cents"):
                hint = f"; write the number in full, or money in k{currency} or M{currency}"
            raise UnitError(f"unknown unit {name!r}{hint}")
    try:
        return _registry().parse_units(text)
    except Exception as error:  # Pint's parser raises many kinds
        raise unreadable from error

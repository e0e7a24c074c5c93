"""Numbers and headings as people read them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

MARK = "Written by basinkit"  # near the top of a report, a plot or a workbook
FRACTION = "fraction"  # as a unit, or the start of one: such numbers are shown in per cent
# What neither XML nor a workbook can hold.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands separators."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else f"{value:g}"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    if 0 < abs(value) < 1e-6:
        return f"{value:.{digits}g}"
    # Adding 0.0 turns a negative zero into zero.
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    if len(whole) >= 3:  # a shorter one needs no separator, and "-0" would lose its sign
        whole = f"{int(whole):,}"
    return whole + point + decimals


def gap_in_words(share: float) -> str:
    """A percentage with two digits. It is rounded up, so that "at most" stays true."""
    return f"{number(rounded_up(100 * share, 2), 2)}%"


def rounded_up(value: float, digits: int) -> float:
    """To so many significant digits, but to no less than whole numbers."""
    unit = min(10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits), 1.0) if value else 1.0
    return math.ceil(value / unit) * unit


def proven_gap(bound: float | None, net_benefit: float) -> float | None:
    """By what share of a net benefit any other can be better. None if either is missing or zero."""
    return None if bound is None or not net_benefit else (bound - net_benefit) / abs(net_benefit)


def gap_of_summary(summary: Mapping[str, Any]) -> float | None:
    """The proven gap of a plan that is not itself proven optimal, if it has one."""
    if summary["status"] == "optimal" or not summary.get("search"):
        return None
    return proven_gap(summary["search"].get("proven_bound"), summary["net_benefit"])


def fixed_point(value: float, decimals: int) -> str:
    """With thousands separators and exactly these decimals, and never as a negative zero."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def with_unit(text: str, unit: str) -> str:
    """An amount followed by its unit, unless it is dimensionless."""
    return text if unit == "-" else f"{text} {unit}"


def span(low: str, high: str) -> str:
    """A range such as "1 to 5", or one amount if both ends read the same."""
    return low if low == high else f"{low} to {high}"


def count(how_many: float, noun: str) -> str:
    """A number and its noun, such as "1 day" or "2.5 days"."""
    shown = number(how_many)
    return f"{shown} {noun}" if shown == "1" else f"{shown} {noun}s"


def duration(hours: float) -> str:
    return count(hours, "hour") if hours < 48 else count(round(hours / 24, 1), "day")


def scale_word(largest: float) -> tuple[float, str]:
    """A divisor for large amounts, and the word to put before their unit."""
    return (1e6, "million ") if largest >= 1e6 else (1.0, "")


def reading_scale(unit: str, largest: float) -> tuple[float, str]:
    """A divisor that makes numbers in `unit` easy to read, and the unit that they are then in."""
    if unit.partition("/")[0] == FRACTION:
        return 0.01, "%" + unit.removeprefix(FRACTION)
    if unit in ("", "-"):
        return 1.0, unit
    scale, word = scale_word(largest)
    return scale, word + unit


def key_figure(value: float | None, unit: str) -> tuple[str, str]:
    """A headline's number and unit."""
    if value is None:
        return "no figure", ""
    scale, unit = reading_scale(unit, abs(value))
    digits = 5 if scale > 1 else 4
    return number(value / scale, digits), "" if unit == "-" else unit


def horizon_words(years: float, discounted: bool) -> str:
    counted = "discounted to the start" if discounted else "not discounted"
    return f"over {count(years, 'year')}, {counted}"


def sentence(name: str) -> str:
    """A key such as "firm_energy" as the start of a sentence."""
    return name[:1].upper() + name[1:].replace("_", " ")


def in_words(heading: str) -> str:
    """A column's heading for people. What stands before a dot is the user's name, and is kept."""
    name, unit = split_heading(heading)
    owner, dot, quantity = name.rpartition(".")
    name = f"{owner}: {quantity.replace('_', ' ')}" if dot else sentence(name)
    return f"{name} [{unit}]" if unit else name


def split_heading(heading: str) -> tuple[str, str]:
    """The two parts of "name [unit]". The unit is empty if there is none."""
    found = re.fullmatch(r"(.*) \[([^\[\]]*)\]", heading, re.S)
    return (found[1], found[2]) if found else (heading, "")


def writable(text: str) -> str:
    """The text with any character that XML cannot hold spelt out as its Python escape."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)

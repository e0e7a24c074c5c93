"""Numbers and headings as people read them."""

import math
import re

import numpy as np

MARK = "Written by basinkit"  # near the top of a report, a plot or a workbook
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
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    return (whole if len(whole) < 3 else f"{int(whole):,}") + point + decimals


def count(how_many: float, noun: str) -> str:
    return f"{number(how_many)} {noun}{'s' * (number(how_many) != '1')}"


def duration(hours: float) -> str:
    return count(hours, "hour") if hours < 48 else count(round(hours / 24, 1), "day")


def scale_word(largest: float) -> tuple[float, str]:
    """A divisor for large amounts, and the word to put before their unit."""
    return (1e6, "million ") if largest >= 1e6 else (1.0, "")


def split_heading(heading: str) -> tuple[str, str]:
    """The two parts of "name [unit]". The unit is empty if there is none."""
    found = re.fullmatch(r"(.*) \[([^\[\]]*)\]", heading, re.S)
    return (found[1], found[2]) if found else (heading, "")


def writable(text: str) -> str:
    """With control codes spelt out."""
    return _UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)

"""Tell by its look alone what a cell holds."""

import enum
import functools
import re
from collections.abc import Sequence

from basinkit.timeseries.keywords import GAP_WORDS, MONTHS, ZONE_HOURS, fold, month_number


class Kind(enum.IntEnum):
    """What a cell holds. The kinds above TEXT are called values."""

    BLANK = 0
    TEXT = 1
    NUMBER = 2
    MONTH = 3
    DATE = 4


class StoredNumber(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""

    __slots__ = ()


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    sign = r"[-+\u2212\u2013]?"
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+"  # 1,234,567
    in_lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # 12,34,567
    whole = rf"(?:\d+|{in_thousands}|{in_lakhs})"
    exponent = r"(?:[eE][-+]?\d+)?"
    return re.compile(rf"{sign}(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){exponent}")


GROUP_MARKS = " '\u00a0\u2009\u202f\u2019"
NUMBER = {
    ".": _number_pattern(".", "," + GROUP_MARKS),
    ",": _number_pattern(",", "." + GROUP_MARKS),
}
CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.? ?m\.?)?"
    rf" ?(?P<zone>{'|'.join(ZONE_HOURS)})? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(r"(?:(?<=\d)[Tt_:/-]|,? )(?=\d\d?:\d\d)")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)[ _](.{6,})")
# The end of a period after its start, as in 00:00 - 2024-01-02 00:00.
_PERIOD_END = re.compile(r" ?(?:-|/|to) ?\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T]\d\d:\d\d(?::\d\d)?$")
# A time without a colon: 0630, 063000, 06, 6h30, 06.30.
_BARE_CLOCK = re.compile(
    r"(.{6,}?\d)(?:,? |[Tt_:/-])"
    r"(?:(\d\d)(\d\d)?(\d\d)?|(\d\d?)[h.](\d\d)(?:\.(\d\d))?|(\d\d?)h)(Z?)"
)
_HHMM = re.compile(r"([01]\d|2[0-3])[0-5]\d|2400")
_PACKED_DAY = re.compile(
    r"(1[6-9]|2[0-4])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}(\.0)?"
)
_NUMERIC_DAY = re.compile(
    r"(\d{4}|\d\d?)[-/._] ?(\d\d?)[-/._] ?(\d{4}|\d\d?)\.?z?"  # 2024-01-31, 31.1.24
    r"|(\d{4})[-/m_](\d\d?)"  # 2024-01, 2024m1
    r"|(\d\d?)(?:--?|/)(\d{4})"  # 1/2024
    r"|(\d{4})(\d\d)(\d\d)"  # 20240131
    r"|(\d{4}) ?[\u5e74] ?(\d\d?) ?\u6708(?: ?(\d\d?) ?\u65e5)?"  # Chinese and Japanese
)
# What a date in words may hold besides its fields, as in "Monday 1st of May 2024".
_FILLERS = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|del?)\b"
)
YEAR = re.compile(r"(1[5-9]|2[0-4])\d\d(\.0)?")  # 1500 to 2499
YEAR_SPAN = re.compile(r"(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})")
_LONGEST_VALUE = 64
_SHAPE = str.maketrans("23456789", "11111111")


def split_stamp(cell: str) -> tuple[str, str]:
    """Split a time stamp into its day and its clock time, which may be empty."""
    if ":" in cell[1:3] and (found := _CLOCK_FIRST.fullmatch(cell)):
        return found[2], found[1]
    start = _CLOCK_START.search(cell)
    if start is None:
        return _split_bare_clock(cell) or (cell, "")
    clock = cell[start.end() :]
    if len(clock) > 14:
        clock = _PERIOD_END.sub("", clock)
    return cell[: start.start()].rstrip(), clock


def has_bare_clock(cell: str) -> bool:
    """Tell whether a stamp ends in a space and digits, which may as well be a day and a value."""
    return bool(re.search(r" [\d.]+$", cell)) and _split_bare_clock(cell) is not None


def _split_bare_clock(cell: str) -> tuple[str, str] | None:
    found = _BARE_CLOCK.fullmatch(cell) if 10 < len(cell) <= _LONGEST_VALUE else None
    if found is None:
        return None
    day, *parts, zone = found.groups()
    if not _is_whole_day(shape(day)):
        return None
    hour, minute, second, *_ = [*filter(None, parts), "00", "00"]
    return day, f"{hour}:{minute}:{second}{zone}"


@functools.lru_cache(maxsize=1024)
def _is_whole_day(text: str) -> bool:
    return len(day_fields(text) or ()) == 3


def are_clock_times(days: Sequence[str], cells: Sequence[str]) -> bool:
    """Tell times such as 0630 beside their days from values of four digits."""
    distinct = set(cells)
    if not all(map(_HHMM.fullmatch, distinct)):
        return False
    return len(distinct) == 1 or min(distinct) < "1" or len(set(days)) < len(days)


def is_packed_day(cell: str) -> bool:
    """Tell whether a number reads as a day, such as 20240131, perhaps with its time."""
    return bool(_PACKED_DAY.fullmatch(cell))


def is_year_span(cell: str) -> bool:
    """Tell a water year such as 2019/20 from a month such as 2019/03."""
    match = YEAR_SPAN.fullmatch(cell)
    return match is not None and int(match[2]) % 100 == (int(match[1]) + 1) % 100


def day_fields(text: str) -> tuple[str, ...] | None:
    """Return the two or three fields of a date, as digits or a month's name; else None."""
    text = fold(text)
    if match := _NUMERIC_DAY.fullmatch(text):
        fields = tuple(field for field in match.groups() if field)
        if len(fields[0]) == 4 and fields[2:] == ("00",):  # 2024-01-00 is the whole month.
            return fields[:2]
        return fields
    fields = tuple(re.findall(r"[0-9]+|[^-0-9\s/.,']+", _FILLERS.sub(" ", text)))
    digits = [field for field in fields if field.isdecimal() and len(field) in (1, 2, 4)]
    month_names = sum(field in MONTHS for field in fields)
    if len(fields) in (2, 3) and month_names == 1 and len(digits) == len(fields) - 1:
        return fields
    return None


def shape(cell: str) -> str:
    """Write the digits 2 to 9 as 1. A long column has few such shapes, each examined only once."""
    return cell.translate(_SHAPE)


def kind(cell: str) -> Kind:
    return Kind.TEXT if len(cell) > _LONGEST_VALUE else _kind_of_shape(cell.translate(_SHAPE))


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number, a month's name or a date."""
    return kind(cell) > Kind.TEXT


def is_gap_word(cell: str) -> bool:
    return fold(cell) in GAP_WORDS


@functools.lru_cache(maxsize=16384)
def _kind_of_shape(cell: str) -> Kind:
    if not cell:
        return Kind.BLANK
    if NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell):
        return Kind.NUMBER
    if month_number(cell):
        return Kind.MONTH
    if YEAR_SPAN.fullmatch(cell):
        return Kind.DATE
    day, clock = split_stamp(cell)
    if day_fields(day) and (not clock or CLOCK.fullmatch(clock)):
        return Kind.DATE
    return Kind.TEXT

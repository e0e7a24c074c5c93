"""Check a record's values one by one, before a mean or a sum can hide a wrong one."""

import math

import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.fields.parser import Range
from basinkit.fields.units import significant
from basinkit.timeseries import Record, RecordError
from basinkit.timeseries.errors import quote, some
from basinkit.timeseries.gaps import gap_places, runs

# Numbers that are often gap markers, apart from their sign: 777, 8888, 9998 and so on.
_MARKER_LIKE = [int(digit * length) for digit in "6789" for length in range(3, 8)] + [998, 9998]


def range_of_parts(allowed: Range) -> Range:
    """What holds for each part of an amount whose total is bounded: only its sign."""
    at_least = 0 if allowed.at_least >= 0 or allowed.positive else -math.inf
    at_most = 0 if allowed.at_most <= 0 else math.inf
    return Range(at_least, at_most, unlimited=allowed.unlimited)


def check_rows(
    record: Record, internal: Floats, used: Mask, allowed: Range, hint: str = ""
) -> None:
    """Raise a RecordError if any `used` value is out of range. `internal` has them converted."""
    values = significant(internal)
    if not used.any():
        return
    for extreme in (values[used].min(), values[used].max()):
        if fault := allowed.fault(extreme):
            wrong = used & np.array([allowed.fault(value) == fault for value in values])
            first = record.values[wrong][0]
            advice = "make it NaN" if record.lines is None else f"set missing = {first:.12g}"
            places = _places(record, wrong & (record.values == first))
            raise RecordError(
                f"column {quote(record.column)} {fault}, but has {first:.12g} for {places}. "
                f"If that marks a gap, {advice}{hint}"
            )


def marker_notes(record: Record, used: Mask) -> list[str]:
    """Point out a number such as -777 that is allowed, but stands far from all the others."""
    size = np.abs(record.values)
    alike = used & np.isin(size, _MARKER_LIKE)
    largest = size[used & ~alike].max(initial=0)
    suspect = alike & (size > 5 * largest)
    if not largest or not suspect.any():
        return []
    return [
        f"column {quote(record.column)}: {record.values[suspect][0]:g} looks like a gap marker, "
        f"but was used as a value for {_places(record, suspect)}"
    ]


def _places(record: Record, rows: Mask) -> str:
    return some(gap_places(record, runs(rows)), 3)

"""Read annual peaks, which fall on any day and so make no regular record."""

import contextlib
import re
from typing import NamedTuple

from basinkit._util.arrays import Floats
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.errors import RecordError, some
from basinkit.timeseries.keywords import time_role
from basinkit.timeseries.options import Layout
from basinkit.timeseries.stamps import find_stamps

# Old floods may be known only by their year or month: 1913-00-00, 1913-03-00.
_PARTIAL = re.compile(r"(\d{4})(?:-00-00)?|(\d{4}-\d\d)(?:-00)?")
# The codes of the US Geological Survey for peaks that are no ordinary annual maxima.
_PEAK_CODES = {
    "1": "daily means",
    "3": "affected by a dam failure",
    "4": "upper bounds",
    "5": "perhaps affected by regulation",
    "6": "affected by regulation",
    "7": "historic, from outside the systematic record",
    "8": "lower bounds",
    "O": "opportunistic, from outside the systematic record",
}


class Peaks(NamedTuple):
    """A value for each row, or NaN. A label is an ISO date, month or year, or else as written."""

    column: str
    values: Floats
    labels: list[str]
    notes: list[str]


def peak_labels(body: Body, roles: dict[str, int], layout: Layout) -> list[str]:
    """Label each row by the water year that the file gives it, or else by its date."""
    for name, cells in zip(body.names, body.columns, strict=True):
        if time_role(name) == "water year":
            return cells
    by_pattern = isinstance(layout.dates, str)
    dated = by_pattern or "date" in roles or {"year", "month"} <= roles.keys()
    labelling = roles if by_pattern else ("date", "year", "water year")
    column = next((roles[role] for role in labelling if role in roles), None)
    if column is None:
        return [str(row + 1) for row in range(len(body.lines))]
    labels = list(body.columns[column])
    complete = []
    for row, cell in enumerate(labels):
        if "date" in roles and (partial := _PARTIAL.fullmatch(cell)):
            labels[row] = partial[1] or partial[2]
        elif cell:
            complete.append(row)
    if dated and complete:
        days = {role: at for role, at in roles.items() if role not in ("clock", "hour", "zone")}
        with contextlib.suppress(RecordError):  # The fit needs no dates.
            stamps = find_stamps(body.take(complete), days, layout)
            if stamps is not None:
                unit = {"year": "M8[Y]", "month": "M8[M]"}.get(stamps.step or "", "M8[D]")
                times = stamps.seconds.astype("datetime64[s]").astype(unit)
                for row, time in zip(complete, times, strict=True):
                    labels[row] = str(time)
    return labels


def peak_notes(body: Body, labels: list[str]) -> list[str]:
    """Say what the file holds against using some of its peaks like the others."""
    notes = []
    codes = body.columns[body.names.index("peak_cd")] if "peak_cd" in body.names else []
    for code, meaning in _PEAK_CODES.items():
        marked = [labels[row] for row, cell in enumerate(codes) if code in re.findall(r"\w+", cell)]
        if marked:
            notes.append(f"used like the others, though marked as {meaning}: {some(marked)}")
    for line, text in body.skipped.items():
        if text.lower() == "[am rejected]":
            notes.append(f"the years rejected below line {line} are used; delete their rows first")
    return notes

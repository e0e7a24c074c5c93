"""Report the gaps of a record, or fill them when a case asks for it."""

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.timeseries.errors import RecordError, quote, span, unknown
from basinkit.timeseries.record import Record

FILL_METHODS = ("interpolate", "monthly_mean")
_SHOWN = 5

Run = tuple[int, int]


def complete_values(record: Record, fill: str | None = None) -> tuple[Floats, list[str]]:
    """Return all values in order, and notes on what was filled. Other gaps are errors."""
    filled, notes = fill_gaps(record, fill)
    return filled.values.copy(), notes


def fill_gaps(
    record: Record, method: str | None, needed: slice = slice(None)
) -> tuple[Record, list[str]]:
    """Return the record with no gap among the ``needed`` periods, and notes on what was filled.

    Only gaps between two values are filled. Without a method, any such gap is an error.
    """
    if method is not None and method not in FILL_METHODS:
        raise unknown("fill method", str(method), FILL_METHODS)
    known = ~np.isnan(record.values)
    gaps = np.zeros(len(known), dtype=bool)
    gaps[needed] = ~known[needed]
    if not gaps.any():
        return record, []
    column = f"column {quote(record.column)}"
    inner = between_first_and_last(known)
    if method is None:
        message = f"{column} has no value for {_listing(record, gaps)}"
        if inner[gaps].all():
            message += '. To fill gaps, set fill = "interpolate" or fill = "monthly_mean"'
        raise RecordError(message + _clock_hint(record, gaps))
    if not inner[gaps].all():
        raise RecordError(
            f"{column} has no value for {_listing(record, gaps & ~inner)}. "
            "Only gaps between two values can be filled"
        )
    values = record.values.copy()
    estimate = _interpolated if method == "interpolate" else _monthly_means
    values[gaps] = estimate(record, known, gaps)
    note = (
        f"{column}: filled {gaps.sum()} of {len(gaps[needed])} values ({method}): "
        f"{_listing(record, gaps)}"
    )
    return attrs.evolve(record, values=values), [note]


def sources(record: Record, method: str | None, needed: slice) -> Mask:
    """Mark the values that the ``needed`` periods hold, or that would fill their gaps."""
    known = ~np.isnan(record.values)
    used = np.zeros(len(known), dtype=bool)
    used[needed] = True
    gaps = used & ~known
    if method == "interpolate":
        rows = np.flatnonzero(known)
        after = np.searchsorted(rows, np.flatnonzero(gaps))
        used[rows[np.clip([after - 1, after], 0, len(rows) - 1)]] = True
    elif method == "monthly_mean" and record.edges is not None:
        months = record.edges[:-1].astype("datetime64[M]").astype(np.int64) % 12
        used |= np.isin(months, months[gaps])
    return used & known


def between_first_and_last(known: Mask) -> Mask:
    """Mark everything from the first true value to the last."""
    from_first = np.logical_or.accumulate(known)
    up_to_last = np.logical_or.accumulate(known[::-1])[::-1]
    return from_first & up_to_last


def runs(mask: Mask) -> list[Run]:
    """Return the start and the stop of each stretch of true values."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def gap_places(record: Record, gaps: list[Run]) -> list[str]:
    """Name each gap's periods and, for a record from a file, its lines."""
    return [_periods(record, *gap) + _source(record, *gap) for gap in gaps]


def _listing(record: Record, mask: Mask) -> str:
    gaps = runs(mask)
    more = f" and {len(gaps) - _SHOWN} more gaps" if len(gaps) > _SHOWN else ""
    return ", ".join(gap_places(record, gaps[:_SHOWN])) + more


def _periods(record: Record, start: int, stop: int) -> str:
    if record.edges is not None:
        return span(record.edges[start], record.edges[stop])
    return f"step {stop}" if stop == start + 1 else f"steps {start + 1} to {stop}"


def _source(record: Record, start: int, stop: int) -> str:
    if record.lines is None:
        return ""
    lines = record.lines[start:stop]
    lines = lines[lines > 0]
    if not lines.size:
        return " (no row)"
    first, last = lines.min(), lines.max()
    word = f": {quote(record.words[start])}" if start in record.words else ""
    return f" (line {first}{word})" if first == last else f" (lines {first} to {last}{word})"


def _clock_hint(record: Record, gaps: Mask) -> str:
    """Suggest a time zone if the first gap looks like the hour that summer time skips."""
    if record.edges is None or record.lines is None:
        return ""
    start, stop = runs(gaps)[0]
    one_hour = record.edges[stop] - record.edges[start] == np.timedelta64(1, "h")
    at_night = record.edges[start].astype("datetime64[h]").astype(np.int64) % 24 <= 3
    skipped = one_hour and at_night and not record.lines[start]
    return ". If the clocks went forward then, set timezone" if skipped else ""


def _interpolated(record: Record, known: Mask, gaps: Mask) -> Floats:
    if record.edges is None:
        middles = np.arange(len(known), dtype=np.float64)
    else:
        seconds = record.edges.astype(np.int64)
        middles = (seconds[:-1] + seconds[1:]) / 2
    return np.asarray(np.interp(middles[gaps], middles[known], record.values[known]))


def _monthly_means(record: Record, known: Mask, gaps: Mask) -> Floats:
    if record.edges is not None:
        months = record.edges[:-1].astype("datetime64[M]").astype(np.int64) % 12
    elif record.first_month is not None:
        months = (np.arange(len(known)) + record.first_month - 1) % 12
    else:
        raise RecordError('fill = "monthly_mean" needs dates, and the file has none')
    counts = np.bincount(months[known], minlength=12)
    lacking = gaps & (counts[months] == 0)
    if lacking.any():
        raise RecordError(
            f"column {quote(record.column)} has no value in any year for the month of "
            f'{_listing(record, lacking)}, so fill = "monthly_mean" has no mean to use'
        )
    totals = np.bincount(months[known], weights=record.values[known], minlength=12)
    return np.asarray(totals[months[gaps]] / counts[months[gaps]])

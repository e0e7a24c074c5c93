"""Read dates by a stated pattern, in the notation of ``strptime``."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.dates import full_years
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.periods import Stamps

SECONDS_SINCE_1970 = "%s"
_EPOCH = datetime.datetime(1970, 1, 1)
_MILLISECONDS_FROM = 1e11
_MOST_COLUMNS = 6


def parse(text: str, pattern: str) -> datetime.datetime | None:
    try:
        if pattern != SECONDS_SINCE_1970:
            return datetime.datetime.strptime(text, pattern)
        count = int(text)
        seconds = count / 1000 if abs(count) >= _MILLISECONDS_FROM else count
        return _EPOCH.replace(tzinfo=datetime.UTC) + datetime.timedelta(seconds=seconds)
    except (ValueError, OverflowError, re.error):
        return None


def joined(columns: Sequence[Sequence[str]], pattern: str) -> list[str]:
    """Join the cells of each row. A lone number regains the zero that 01022024 may have lost."""
    texts = [" ".join(cells) for cells in zip(*columns, strict=True)]
    if re.fullmatch(r"(%[YymdjHMS])+", pattern):
        width = len(_EPOCH.strftime(pattern))
        return [text.zfill(width) if len(text) == width - 1 > 4 else text for text in texts]
    return texts


def matching_columns(body: Body, pattern: str) -> range:
    """Return the first columns whose cells, joined by spaces, fit the pattern in most rows."""
    tops = [cells[:50] for cells in body.columns]
    for start in range(len(tops)):
        for stop in range(start + 1, min(start + _MOST_COLUMNS, len(tops)) + 1):
            texts = joined(tops[start:stop], pattern)
            fitting = {text for text in texts if parse(text, pattern)}
            if len(fitting) > 1 and 2 * sum(text in fitting for text in texts) > len(texts):
                return range(start, stop)
    row = " ".join(cells[0] for cells in tops)
    raise RecordError(f"line {body.lines[0]}: no cells of {quote(row)} fit dates = {pattern!r}")


def read_by_pattern(body: Body, columns: Sequence[int], pattern: str) -> Stamps:
    texts = joined([body.columns[at] for at in columns], pattern)
    times = []
    for text, line in zip(texts, body.lines, strict=True):
        time = parse(text, pattern)
        if time is None:
            raise RecordError(f"line {line}: {quote(text)} does not fit dates = {pattern!r}")
        times.append(time)
    local = np.array([time.replace(tzinfo=None) for time in times], dtype="datetime64[s]")
    if "%y" in pattern:
        years = np.array([time.year for time in times])
        months = local.astype("datetime64[M]")
        shift = ((full_years(years % 100) - years) * 12).astype("timedelta64[M]")
        local = (months + shift) + (local - months)
    offsets = None
    if times[0].tzinfo:
        zones = [time.utcoffset() or datetime.timedelta() for time in times]
        offsets = np.array([zone.total_seconds() for zone in zones], dtype=np.int64)
    timed = bool(re.search("%[HIsXc]", pattern))
    step = None
    if not re.search("%[djsxcUWV]", pattern):
        step = "month" if re.search("%[mbB]", pattern) else "year"
    return Stamps(local.astype(np.int64), body.lines, offsets, step, timed)

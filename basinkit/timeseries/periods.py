"""Work out a record's step from its time stamps, and the period that each stamp stands for."""

from collections.abc import Sequence

import attrs
import numpy as np

from basinkit._util.arrays import Dates, Floats, Integers
from basinkit.timeseries.errors import RecordError, moment, some
from basinkit.timeseries.options import DETECT, Layout
from basinkit.timeseries.record import Record
from basinkit.timeseries.time_zones import offsets_at, offsets_of_local

DAY = 86400
MAX_PERIODS = 5_000_000

_Days = tuple[int, ...]
_MONTH_END = 32
_MONTH_STEPS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
# The days on which the parts of a month start, and the sets of days that may stamp them.
_MONTH_PARTS: dict[str, tuple[_Days, list[_Days]]] = {
    "half-month": ((1, 16), [(1, 16), (15, _MONTH_END), (1, 15)]),
    "ten-day period": ((1, 11, 21), [(1, 11, 21), (10, 20, _MONTH_END), (5, 15, 25)]),
    "five-day period": (
        (1, 6, 11, 16, 21, 26),
        [(1, 6, 11, 16, 21, 26), (5, 10, 15, 20, 25, _MONTH_END)],
    ),
}


@attrs.frozen(eq=False)
class Stamps:
    """The time of each row, as it is written.

    Attributes:
        seconds: Wall-clock seconds since 1970.
        offsets: The offsets from UTC, in seconds, where the rows state them.
        step: The step that the notation implies, as 2024-01 implies months.
        timed: Whether the rows give a time of day.
        mark_ends: Whether the notation shows that a stamp ends its period.
        noun: What messages call a row.
    """

    seconds: Integers
    lines: Sequence[int]
    offsets: Integers | None = None
    step: str | None = None
    timed: bool = False
    mark_ends: bool = False
    noun: str = "line"


@attrs.frozen(eq=False)
class RowPeriods:
    """A regular sequence of periods, and the one that each row belongs to.

    Attributes:
        slots: For each row, the position of its period in the sequence.
        edges, step, first_month: As in a ``Record``.
    """

    slots: Integers
    edges: Dates | None = None
    step: str | None = None
    first_month: int | None = None

    def record(
        self, name: str, values: Floats, lines: Sequence[int] | None, cells: Sequence[str] = ()
    ) -> Record:
        """Put the rows' values in their periods."""
        length = int(self.slots.max()) + 1
        placed = np.full(length, np.nan)
        placed[self.slots] = values
        placed_lines = None
        if lines is not None:
            placed_lines = np.zeros(length, dtype=np.int64)
            placed_lines[self.slots] = lines
        words = {}
        if cells:
            gaps = np.flatnonzero(np.isnan(values)).tolist()
            words = {int(self.slots[row]): cells[row] for row in gaps if cells[row]}
        return Record(name, placed, self.edges, placed_lines, words, self.step, self.first_month)


def dated_axis(stamps: Stamps, layout: Layout) -> RowPeriods:
    """Find the regular periods that the stamps name: months, parts of months, or fixed steps."""
    seconds = _steady_clock(stamps, layout.timezone)
    _refuse_repeats(seconds, stamps)
    ends = layout.stamp == "end" or (layout.stamp is None and stamps.mark_ends)
    if len(seconds) == 1 and stamps.step is None:
        raise RecordError(f"{stamps.noun} {stamps.lines[0]}: one date does not show the step")
    if _needs_time_of_day(seconds):
        return _fixed_steps(seconds, stamps, ends, whole_days=False)
    days = seconds // DAY
    if stamps.mark_ends:
        days = (seconds - 1) // DAY  # 24:00 still belongs to its day.
    elif ends and stamps.step is None:
        # A period that ends in the morning, or on the first of a month, lies before that day.
        in_morning = stamps.timed and np.all(seconds % DAY < DAY // 2)
        if in_morning or _are_month_starts(seconds):
            days = days - 1
    return (
        _whole_months(days, stamps.step, ends)
        or _parts_of_months(days)
        or _fixed_steps(days * DAY, stamps, ends, whole_days=True)
    )


def is_unbroken(seconds: Integers) -> bool:
    """Tell whether the stamps fill a regular axis, with no period left out."""
    distinct = np.unique(seconds)
    try:
        axis = dated_axis(Stamps(distinct, range(len(distinct))), DETECT)
    except RecordError:
        return False
    return int(axis.slots.max()) + 1 == len(distinct)


def check_length(periods: int) -> None:
    if periods > MAX_PERIODS:
        raise RecordError(
            f"from its first row to its last the record has {periods:,} steps, more than the "
            f"limit of {MAX_PERIODS:,}. Look for a mistyped date or step number"
        )


def _needs_time_of_day(seconds: Integers) -> bool:
    """Tell whether the time of day matters: steps are shorter than a day, or not whole days."""
    steps = np.diff(np.unique(seconds)).astype(np.int64)
    return bool(steps.size and (np.median(steps) < 0.75 * DAY or _is_odd_step(steps)))


def _is_odd_step(steps: Integers) -> bool:
    """Tell whether the steps are all equal, and not a whole number of days."""
    return bool(len(steps) > 1 and np.all(steps == steps[0]) and steps[0] % DAY)


def _are_month_starts(seconds: Integers) -> bool:
    times = seconds.astype("datetime64[s]")
    return bool(np.all(times == times.astype("datetime64[M]")))


def _steady_clock(stamps: Stamps, zone: str | None) -> Integers:
    """Return local days for daily records, and local standard time for finer ones."""
    local = stamps.seconds
    offsets = stamps.offsets
    if zone and offsets is not None:
        instants = local - offsets
        offsets = offsets_at(instants, zone)
        local = instants + offsets
    if not _needs_time_of_day(local):
        if not zone and offsets is not None and not offsets.any():
            _refuse_foreign_midnight(stamps)
        return local
    if zone and offsets is None:
        offsets = offsets_of_local(local, zone, stamps.lines, stamps.noun)
    if offsets is None:
        return local
    standard_offset = offsets.min()
    return np.asarray(local - offsets + standard_offset)


def _refuse_foreign_midnight(stamps: Stamps) -> None:
    """Refuse daily UTC stamps after noon and on a quarter hour, as midnights further east are."""
    clock = stamps.seconds % DAY
    if np.all((clock > DAY // 2) & (clock % 900 == 0)):
        raise RecordError(
            f"{stamps.noun} {stamps.lines[0]}: {_when(stamps.seconds[0])} UTC may be midnight of "
            'the next day at the site. Set timezone to the site\'s zone, or to "UTC"'
        )


def _when(seconds: int) -> str:
    return moment(np.datetime64(int(seconds), "s"))


def _refuse_repeats(seconds: Integers, stamps: Stamps) -> None:
    order = np.argsort(seconds, kind="stable")
    repeats = np.flatnonzero(np.diff(seconds[order]) == 0)
    if not repeats.size:
        return
    pairs = [
        f"{_when(stamps.seconds[a])} ({stamps.noun}s {stamps.lines[a]} and {stamps.lines[b]})"
        for a, b in zip(order[repeats[:3]], order[repeats[:3] + 1], strict=True)
    ]
    more = f" and {len(repeats) - 3} more" if len(repeats) > 3 else ""
    hint = ""
    if 2 * len(repeats) >= len(seconds) > 2:
        hint = ". The file may hold several series, one below the other: choose one with where"
    elif stamps.offsets is None and _needs_time_of_day(seconds):
        hint = '. If the clocks went back then, set timezone, as in timezone = "Europe/Berlin"'
    raise RecordError(f"dates are repeated: {some(pairs)}{more}{hint}")


def _month_and_day(days: Integers) -> tuple[Integers, Integers, Integers]:
    """Return the month, its day, and that day again with the month's last as ``_MONTH_END``."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    day = days - months.astype("datetime64[D]").astype(np.int64) + 1
    is_last = (days + 1).astype("datetime64[D]").astype("datetime64[M]") != months
    return months.astype(np.int64), day, np.where(is_last, _MONTH_END, day)


def _whole_months(days: Integers, notation: str | None, ends: bool) -> RowPeriods | None:
    """Return months, quarters, half-years or years, if the days fall alike in their months."""
    months, day, marked = _month_and_day(days)
    february_28 = (day == 28) & (months % 12 == 1)  # Some programs end every February there.
    at_end = bool(np.all((marked == _MONTH_END) | february_28))
    in_middle = np.all((day >= 14) & (day <= 17))
    alike = at_end or in_middle or np.all(day == day[0])
    if not alike or len(np.unique(months)) < len(months):
        return None
    # The number of months in a step.
    count = 12 if notation == "year" else int(np.gcd.reduce(months - months.min()))
    if count not in _MONTH_STEPS or (count != 12 and len(months) < 3):
        count = 1
    first = months.min()
    if at_end or (ends and notation != "year"):
        first -= count - 1  # Each stamp names the last month of its period.
    slots = (months - months.min()) // count
    edges = (first + count * np.arange(slots.max() + 2)).astype("datetime64[M]")
    return RowPeriods(slots, edges.astype("datetime64[s]"), _MONTH_STEPS[count])


def _parts_of_months(days: Integers) -> RowPeriods | None:
    """Return half-months, ten-day or five-day periods, if the days are those that stamp them."""
    months, _, day = _month_and_day(days)
    used = set(np.unique(day).tolist())
    for name, (starts, conventions) in _MONTH_PARTS.items():
        for convention in conventions:
            if used == set(convention) and len(np.unique(days)) == len(days):
                parts = months * len(starts) + np.searchsorted(convention, day)
                month, part = np.divmod(np.arange(parts.min(), parts.max() + 2), len(starts))
                offsets = (np.array(starts)[part] - 1).astype("timedelta64[D]")
                edges = month.astype("datetime64[M]").astype("datetime64[D]") + offsets
                return RowPeriods(parts - parts.min(), edges.astype("datetime64[s]"), name)
    return None


def _fixed_steps(seconds: Integers, stamps: Stamps, ends: bool, whole_days: bool) -> RowPeriods:
    """Take the commonest interval as the step.

    With ``ends`` a stamp is its period's last instant, or with ``whole_days`` its last day.
    """
    _refuse_repeats(seconds, stamps)
    intervals, counts = np.unique(np.diff(np.sort(seconds)), return_counts=True)
    step = int(intervals[np.argmax(counts)])
    phases, counts = np.unique(seconds % step, return_counts=True)
    if len(phases) > 1:
        strays = np.flatnonzero(seconds % step != phases[np.argmax(counts)])
        places = [
            f"{_when(stamps.seconds[row])} ({stamps.noun} {stamps.lines[row]})"
            for row in strays[:3]
        ]
        hint = "Delete those rows, or average the record to even steps"
        if np.median(np.diff(np.sort(seconds))) > 200 * DAY:
            hint = "If they are annual peaks, read them with flows floods --peaks"
        raise RecordError(
            f"the dates are not evenly spaced: the usual step is {_duration(step, article=True)}, "
            f"but {len(strays)} of {len(seconds)} fall between steps: {some(places)}. {hint}"
        )
    slots = (seconds - seconds.min()) // step
    check_length(int(slots.max()) + 1)
    start = seconds.min()
    if ends:
        first_end = start + DAY if whole_days else start
        start = first_end - step
    edges = start + step * np.arange(slots.max() + 2)
    return RowPeriods(slots, edges.astype("datetime64[s]"), _duration(step))


def _duration(seconds: int, article: bool = False) -> str:
    units = (("week", 7 * DAY), ("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
    name, count = next((name, seconds // size) for name, size in units if seconds % size == 0)
    if count > 1:
        return f"{count} {name}s"
    return f"one {name}" if article else name

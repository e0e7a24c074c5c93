"""A plan's series in internal units, on the steps of the case that is simulated."""

from typing import Any, NoReturn

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.errors import InputError, Problem
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import Periods, UnitError, is_amount
from basinkit.results.plan import Plan


class Targets:
    """A plan's operation, as targets for a simulation.

    If the case has the plan's own steps, the values are used as they are. Otherwise the plan's
    mean year is resampled to the case's steps. "Edges" are the steps' bounds, counted in years.
    """

    def __init__(self, case: Case, plan: Plan) -> None:
        self._case = case
        self.plan = plan
        self._series = plan.table("series")
        steps = plan.table("steps")
        self._hours = steps["hours"].to_numpy(float)
        self._headings = _by_name(self._series.columns)
        self._values = _by_name(plan.summary.get("values", {}))
        self._cache: dict[tuple[str, str], Floats] = {}
        time = case.time
        self.same_steps = (
            len(steps) == len(time)
            and np.allclose(self._hours, time.hours)
            and steps["time"].astype(str).tolist() == list(map(str, time.labels()))
        )
        if not self.same_steps:
            self._regular = steps["event"].fillna("").to_numpy() == ""
            self._edges = _plan_edges(steps[self._regular])

    def series(self, owner: str, name: str, dimension: str, stock: bool = False) -> Floats | None:
        """The target in each of the case's steps, or None if the plan has no such series."""
        column = self._headings.get(f"{owner}.{name}")
        if column is None:
            return None
        if (owner, name) not in self._cache:
            heading, unit = column
            values = self._read_column(heading, unit, dimension)
            if not self.same_steps:
                values = self._mean_year(values, is_amount(dimension), stock)
            self._cache[owner, name] = values
        return self._cache[owner, name]

    def initial(self, owner: str, stock: str, dimension: str) -> float | None:
        """The plan's stock at the case's start, or None if the plan has no such stock."""
        if not self.same_steps:
            values = self.series(owner, stock, dimension, stock=True)
            return None if values is None else self._at_start(owner, stock, dimension)
        entry = self._values.get(f"{owner}.initial_{stock}")
        if entry is None:
            return None
        heading, unit = entry
        factor = self._factor(unit, dimension, self._case.time.mean_periods)
        return float(self.plan.summary["values"][heading] * factor)

    def _read_column(self, heading: str, unit: str, dimension: str) -> Floats:
        """One of the plan's series in internal units, on the plan's own steps."""
        periods = self._case.time.periods if self.same_steps else Periods(self._hours)
        try:
            numbers = self._series[heading].to_numpy(float)
            values: Floats = numbers * self._factor(unit, dimension, periods)
        except ValueError:
            values = np.array([np.nan])
        if values.shape != self._hours.shape or not np.isfinite(values).all():
            _refuse(f"series.csv: {heading}", "needs a number for every step")
        return values

    def _factor(self, unit: str, dimension: str, periods: Periods) -> Any:
        try:
            return self._case.units.factor(unit, dimension, periods)
        except UnitError as error:
            _refuse(unit, str(error))

    def _at_start(self, owner: str, stock: str, dimension: str) -> float:
        heading, unit = self._headings[f"{owner}.{stock}"]
        values = self._series[heading].to_numpy(float) * self._factor(unit, dimension, Periods())
        start = _case_edges(self._case.time)[:1]
        return float(self._level_at(values[self._regular], start)[0])

    def _mean_year(self, values: Floats, amount: bool, stock: bool) -> Floats:
        """For each of the case's steps, the plan's mean over the same part of every year."""
        time = self._case.time
        values = values[self._regular]
        edges = _case_edges(time)
        if stock:
            return self._level_at(values, edges[1:])[time.host]
        rates = values / self._hours[self._regular] if amount else values
        cumulative = np.append(0, np.cumsum(rates * np.diff(self._edges)))
        plan_start, plan_end = self._edges[[0, -1]]
        begins = edges[:-1] % 1
        ends = begins + np.diff(edges)
        sums = np.zeros(len(begins))
        covered = np.zeros(len(begins))
        for year in range(-1, int(plan_end) + 1):  # from -1, for steps that straddle a new year
            lower = np.clip(begins + year, plan_start, plan_end)
            upper = np.clip(ends + year, plan_start, plan_end)
            at_lower, at_upper = np.interp([lower, upper], self._edges, cumulative)
            sums += at_upper - at_lower
            covered += upper - lower
        missing = covered[time.host] < 1e-9
        if missing.any():
            _refuse("", f"has no targets for the time of year of {time.name_steps(missing)}")
        means: Floats = (sums / covered)[time.host]
        return means * time.hours if amount else means

    def _level_at(self, values: Floats, moments: Floats) -> Floats:
        """A stock at these times of the year, as the mean of the plan's years."""
        plan_start, plan_end = self._edges[[0, -1]]
        # A row for each year. The shift makes the turn of a year its end, and not its start.
        years = np.arange(int(plan_end) + 1)[:, None]
        times = years + (moments - 1e-9) % 1 + 1e-9
        inside = (times > plan_start + 2e-9) & (times <= plan_end + 2e-9)
        inside[0] |= ~inside.any(axis=0)  # a moment that the plan never covers takes its last value
        levels = np.interp(times, self._edges, np.append(values[-1], values))
        return np.asarray((levels * inside).sum(axis=0) / inside.sum(axis=0))


def _refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("the plan", key, cause))


def _by_name(headings: Any) -> dict[str, tuple[str, str]]:
    """For headings of the form "name [unit]": by name, the whole heading and the unit."""
    parts = {heading: heading.rpartition(" [") for heading in headings}
    return {name: (heading, unit[:-1]) for heading, (name, _, unit) in parts.items()}


def _case_edges(time: Timeline) -> Floats:
    """The regular steps' bounds, in years from the start of the first one's year."""
    if time.axis.edges is not None:
        return _in_years(time.axis.edges)
    return _by_shares(time.axis.year, time.axis.periods.step)


def _plan_edges(steps: Any) -> Floats:
    """Like `_case_edges`, from the table "steps" of a plan."""
    hours = steps["hours"].to_numpy(float)
    if str(steps["time"].iloc[0]).isdigit():  # numbered steps, with no calendar
        _, year = np.unique(steps["year"], return_inverse=True)
        return _by_shares(year, hours)
    starts = steps["time"].to_numpy().astype("datetime64[s]")
    end = starts[-1] + np.timedelta64(round(hours[-1] * 3600), "s")
    return _in_years(np.append(starts, end))


def _by_shares(year: Any, hours: Floats) -> Floats:
    """The edges of steps with no calendar, each taking its share of its year's hours."""
    shares = hours / np.bincount(year, hours)[year]
    return np.append(0, np.cumsum(shares)).round(12)


def _in_years(dates: Any) -> Floats:
    """Dates as years. Each month counts as a twelfth, so that months match in leap years too."""
    months = dates.astype("datetime64[M]")
    month_starts = months.astype(dates.dtype)
    month_ends = (months + 1).astype(dates.dtype)
    whole_months = (months - dates[0].astype("datetime64[Y]")).astype(int)
    part_month = (dates - month_starts) / (month_ends - month_starts)
    return np.asarray((whole_months + part_month) / 12)

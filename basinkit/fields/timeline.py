"""The time steps of a case's horizon."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from basinkit._util.arrays import Dates, Floats, Indices, Mask
from basinkit.fields.step_masks import step_mask
from basinkit.fields.units import MCM_PER_CUMEC_HOUR, Periods

HOUR = np.timedelta64(3600, "s")
_MOST_RUNS_NAMED = 4  # of steps in one message; the rest are only counted


@attrs.frozen(eq=False)
class Axis:
    """The regular steps, before any flood is inserted."""

    periods: Periods  # hours, for each step
    year: Indices  # of the horizon, from 0
    year_shares: Floats  # how much of each year the horizon covers
    edges: Dates | None = None  # the steps' bounds, on a calendar
    steps_per_year: int | None = None  # on an idealised axis
    spans: Indices = attrs.Factory(  # the real years that each modelled one stands for
        lambda self: np.ones(len(self.year_shares), dtype=np.intp), takes_self=True
    )
    stated_cyclic: bool | None = None  # what the case says, if it does
    cyclic: bool = True  # whether what is under way at the end arrives at the start
    goes_on: bool = False  # whether time goes on after the horizon, so that no step is the last

    def __len__(self) -> int:
        return len(self.year)


class Stretch(NamedTuple):
    """Steps in order, each of which hands the water in transit on to the next."""

    steps: Indices
    wraps: bool  # whether the last hands it on to the first


@attrs.frozen(eq=False)
class Timeline:
    """The time steps of a case in order, with those of inserted floods among them.

    A hook has it as `site.time`, and `check` as `time`. Its `len` is the number of steps, and its
    arrays have an entry for each. Steps can differ in length, and one modelled year can stand
    for several real ones, which is called a repeated year.

    Attributes:
        hours: The length of each step, in h.

    Example:
        A year of 8,766 h in two steps, in each of which 1 m3/s carries 15.78 MCM.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility
        >>> @attrs.frozen
        ... class Clock(Facility):
        ...     type_name = "clock"
        ...     def check(self, time, others):
        ...         print(time.hours.tolist(), time.step_of_year.tolist())
        ...         print(time.volume(1.0).round(2).tolist())
        ...         print(time.name_steps(time.last))
        ...         return []
        >>> clock = {"type": Clock, "at": "river"}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"clock": clock},
        ... })
        [4383.0, 4383.0] [1, 2]
        [15.78, 15.78]
        step 2
    """

    axis: Axis
    hours: Floats
    host: Indices  # the regular step that each step is, or follows
    event: NDArray[np.str_]  # the flood that each step belongs to, or ""

    @classmethod
    def with_floods(cls, axis: Axis, events: Mapping[int, tuple[str, Floats]]) -> "Timeline":
        """The steps of an axis, with floods inserted.

        `events` maps the regular step that a flood follows to its name and its steps' hours.
        """
        counts = np.ones(len(axis), dtype=np.intp)
        for step, (_, lengths) in events.items():
            counts[step] += len(lengths)
        host = np.repeat(np.arange(len(axis)), counts)
        hours = axis.periods.step[host]
        event = np.full(len(host), "", dtype=object)
        for step, (name, lengths) in events.items():
            inserted = np.flatnonzero(host == step)[1:]
            hours[inserted] = lengths
            event[inserted] = name
        return cls(axis, hours, host, event.astype(str))

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def cyclic(self) -> bool:
        """Whether the horizon's first step follows on from its last."""
        return self.axis.cyclic

    @property
    def inserted(self) -> Mask:
        """True for each step that belongs to an inserted flood."""
        return np.asarray(self.event != "")

    @property
    def year(self) -> Indices:
        """The year of the horizon that each step starts in, from 0."""
        return self.axis.year[self.host]

    @property
    def years(self) -> float:
        """The horizon's length in real years. Inserted steps do not count."""
        return float(self.axis.year_shares @ self.axis.spans)

    @property
    def years_before(self) -> Indices:
        """For each modelled year, the real years that have passed when it begins."""
        return np.asarray(np.cumsum(self.axis.spans) - self.axis.spans)

    @property
    def repeats(self) -> Floats:
        """How many real years each step's year stands for."""
        return self.axis.spans[self.year].astype(float)

    @property
    def year_share(self) -> Floats:
        """Each step's share of a year, to spread a yearly amount by. It is 0 in a flood."""
        return np.where(self.inserted, 0.0, self.hours / self.periods.year)

    @property
    def step_of_year(self) -> Indices:
        """Each step's number in its year, from 1. An inserted step has that of the one before."""
        first_of_year = np.searchsorted(self.axis.year, self.year)
        return np.asarray(self.host - first_of_year + 1)

    @property
    def dates(self) -> Dates | None:
        """When each step begins, or None with no calendar. A flood has the step before's date."""
        return None if self.axis.edges is None else self.axis.edges[self.host]

    @property
    def starts_year(self) -> Mask:
        """True for the first step of each year."""
        return np.asarray(np.diff(self.year, prepend=-1) > 0)

    @property
    def last(self) -> Mask:
        """True for the horizon's last step."""
        return np.asarray((np.arange(len(self)) == len(self) - 1) & (not self.axis.goes_on))

    @property
    def previous(self) -> Indices:
        """The index of the step before each. The first wraps round, as for cyclic storage.

        A repeated year that comes straight after another follows on from its own last step.
        """
        previous = np.arange(-1, len(self) - 1)
        first_cycle, *later_cycles = self.cycles()
        previous[0] = first_cycle.stop - 1
        for cycle in later_cycles:
            year = self.year[cycle.start]
            last_of_year = np.searchsorted(self.year, year, "right") - 1
            previous[cycle.start] = last_of_year
        return previous

    def cycles(self) -> list[slice]:
        """Runs of steps that follow each other. Repeated years that meet are not joined."""
        repeated = self.axis.spans > 1
        return self._split_after_years(repeated[1:] & repeated[:-1])

    def loops(self) -> list[slice]:
        """Slices of the steps: each repeated year on its own, and each run of other years."""
        repeated = self.axis.spans > 1
        return self._split_after_years(repeated[1:] | repeated[:-1])

    def stretches(self) -> list[Stretch]:
        """Each repeated year on its own, and all the other years as one.

        A repeated year gets back all that it sends, so it can take no water from a single year
        and give none to one. What a single year leaves under way waits for the next single year.
        """
        steps = np.arange(len(self))
        repeated = self.repeats > 1
        found = [Stretch(steps[loop], wraps=True) for loop in self.loops() if repeated[loop.start]]
        if not repeated.all():
            found.append(Stretch(steps[~repeated], wraps=self.axis.cyclic))
        return found

    def _split_after_years(self, splits: Mask) -> list[slice]:
        """Slices of the steps, with a break after each year for which `splits` is true."""
        next_years = np.flatnonzero(splits) + 1
        breaks = np.searchsorted(self.year, next_years)
        bounds = [0, *breaks.tolist(), len(self)]
        return [slice(start, stop) for start, stop in itertools.pairwise(bounds)]

    def year_total(self, values: Any, where: Any = True) -> Any:
        """For each step, the sum of some values over its year.

        Args:
            values: One value or one for each step, in any unit. The last axis is the step.
            where: True for the steps to count.

        Returns:
            Each year's total in every step of that year, in the unit of `values`.
        """
        chosen = np.broadcast_to(step_mask(where, len(self)), len(self))
        values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), chosen.shape))
        totals = [
            values[..., chosen & (self.year == year)].sum(axis=-1, keepdims=True)
            for year in range(self.year[-1] + 1)
        ]
        return np.concatenate(totals, axis=-1)[..., self.year]

    def delayed(self, volumes: Any, hours: float) -> Any:
        """What arrives in each step after a travel time, of volumes sent evenly over each step.

        On a cyclic horizon, and in a year that repeats, what is under way at the end arrives at
        the start. Otherwise it leaves the horizon, and only `sent_before` arrives in its place.

        Args:
            volumes: What is sent in each step, in MCM. The last axis is the step.
            hours: The travel time, in h.

        Returns:
            The volume that arrives in each step, in MCM.
        """
        if not hours:
            return volumes
        return sum(share * volumes[..., source] for source, share in self.arrivals(hours))

    def sent_before(self, flow: Any, hours: float) -> Any:
        """What arrives in each step of a steady flow that was sent before the horizon began.

        Args:
            flow: That flow, in m3/s.
            hours: The travel time, in h.

        Returns:
            The volume in each step, in MCM, to add to `delayed`. It is zero on a cyclic horizon,
            and in a year that repeats.
        """
        arriving = np.zeros(len(self))
        for steps, wraps in self.stretches():
            if not wraps:
                lengths = self.hours[steps]
                begins = np.cumsum(lengths) - lengths
                arriving[steps] = np.clip(hours - begins, 0, lengths)
        return arriving * MCM_PER_CUMEC_HOUR * flow

    def arrivals(self, hours: float) -> list[tuple[Indices, Floats]]:
        """A travel time as a sum of terms, each a pair of arrays with an entry for each step.

        The first holds a step whose water arrives then, and the second the share of it that
        does. A step with fewer sources than there are terms has a share of 0 in the rest.
        """
        overlaps = [self._overlaps(stretch, hours) for stretch in self.stretches()]
        target, source, length = (np.concatenate(part) for part in zip(*overlaps, strict=True))
        order = np.argsort(target, kind="stable")
        target, source, length = target[order], source[order], length[order]
        # A step's first source goes into term 0, its second into term 1, and so on.
        term = np.arange(len(target)) - np.searchsorted(target, target)
        sources = np.zeros((term.max(initial=0) + 1, len(self)), dtype=np.intp)
        shares = np.zeros(sources.shape)
        sources[term, target] = source
        shares[term, target] = length / self.hours[source]
        return list(zip(sources, shares, strict=True))

    def _overlaps(self, stretch: Stretch, hours: float) -> tuple[Indices, Indices, Floats]:
        """Where the steps, once delayed by `hours`, overlap the steps themselves.

        For each overlap it gives the step of arrival, the step of departure and the hours.
        """
        edges = np.append(0, np.cumsum(self.hours[stretch.steps]))
        end = edges[-1]
        delayed_edges = (edges + hours) % end if stretch.wraps else np.clip(edges + hours, 0, end)
        cuts = np.union1d(edges, delayed_edges)
        lengths = np.diff(cuts)
        # An overlap is placed by its midpoint, which rounding cannot push into another step.
        arrives = cuts[:-1] + lengths / 2
        leaves = (arrives - hours) % end if stretch.wraps else arrives - hours
        kept = (lengths > 1e-9) & (leaves > 0) & (leaves < end)
        target, source = np.searchsorted(edges, [arrives[kept], leaves[kept]]) - 1
        return stretch.steps[target], stretch.steps[source], lengths[kept]

    @property
    def periods(self) -> Periods:
        """The hours in each step, and in its month and its year."""
        regular = self.axis.periods
        return Periods(self.hours, regular.month[self.host], regular.year[self.host])

    @property
    def mean_periods(self) -> Periods:
        """The mean hours in a regular step, a month and a year."""
        return Periods(*(float(hours.mean()) for hours in self.axis.periods))

    def volume(self, flow: Any) -> Any:
        """The volume that a flow carries in each step, in MCM.

        Args:
            flow: In m3/s, one value or one for each step.
        """
        return flow * (self.hours * MCM_PER_CUMEC_HOUR)

    def flow(self, volume: Any) -> Any:
        """The steady flow that carries a volume in each step, in m3/s.

        Args:
            volume: In MCM, one value or one for each step.
        """
        return volume * (1 / (self.hours * MCM_PER_CUMEC_HOUR))

    def labels(self) -> list[int] | list[str]:
        """Each step's ISO start, or its number from 1. A flood stands where it is inserted."""
        edges = self.axis.edges
        if edges is None:
            return list(range(1, len(self) + 1))
        whole_days = (edges == edges.astype("datetime64[D]")).all()
        starts = edges[self.host + self.inserted]  # a flood begins where its host step ends
        return list(np.datetime_as_string(starts, "D" if whole_days else "s").tolist())

    def year_labels(self) -> Indices:
        """Each year's number from 1, or the calendar year in which it begins."""
        edges = self.axis.edges
        first = 1 if edges is None else edges[0].item().year
        return np.asarray(first + self.years_before)

    def name_steps(self, chosen: Mask) -> str:
        """Words for some of the steps, such as "steps 3 to 5, 9", for use in a message.

        Args:
            chosen: True for each step to name. There must be at least one.
        """
        steps = np.flatnonzero(chosen)
        labels = self.labels()
        runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
        named = [
            f"{labels[run[0]]} to {labels[run[-1]]}" if len(run) > 1 else f"{labels[run[0]]}"
            for run in runs[:_MOST_RUNS_NAMED]
        ]
        unnamed = sum(len(run) for run in runs[_MOST_RUNS_NAMED:])
        more = f" and {unnamed} more" if unnamed else ""
        noun = "steps" if len(steps) > 1 else "step"
        return f"{noun} {', '.join(named)}{more}"

"""Why each target was missed: the table "shortages", and the notes that come of it."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from basinkit._util.arrays import Indices, Mask
from basinkit.case.case import Case
from basinkit.plugin import Step, Store
from basinkit.simulation import performance
from basinkit.simulation.allocation.balances import NO_WATER
from basinkit.simulation.allocation.following import RULE
from basinkit.simulation.allocation.goals import CAPACITY, SENIOR_USER
from basinkit.simulation.allocation.linear import Cause
from basinkit.simulation.allocation.policy_goals import POLICY
from basinkit.simulation.engine import Engine
from basinkit.simulation.postprocess import TOLERANCE, Delivery, Run

_COLUMNS = ["name", "target", "cause", "by", "first", "last", "steps", "shortfall", "unit"]
_MET = -1  # in place of a cause
_MOST_NAMED = 5  # in one note


def shortages_table(engine: Engine, run: Run) -> pd.DataFrame:
    """A row for each run of steps in which one target was missed for one cause."""
    case = run.setting.case
    causes = _Causes(engine, run)
    spells = []
    for delivery in run.deliveries:
        _, missed = performance.failures(delivery)
        counts_steps = delivery.is_from_rule and delivery.dimension == "1"  # and delivers nothing
        if missed.any() and not counts_steps:
            spells.append(_spells(case, delivery, np.where(missed, causes.of(delivery), _MET)))
    if not spells:
        return pd.DataFrame(columns=_COLUMNS)
    table = {name: np.concatenate([each[name] for each in spells]) for name in spells[0]}
    labels = np.array(case.time.labels(), dtype=object if case.time.axis.edges is not None else int)
    table["cause"], table["by"] = np.array(causes.known, dtype=object)[table["cause"]].T
    table["first"] = labels[table["first"]]
    table["last"] = labels[table["last"]]
    return pd.DataFrame(table)[_COLUMNS]


def _spells(case: Case, delivery: Delivery, codes: Indices) -> dict[str, Any]:
    """One target's columns, with its causes and steps still as numbers."""
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    stops = np.append(starts[1:], len(codes))
    lacking = np.add.reduceat((delivery.target - delivery.delivered) * case.time.repeats, starts)
    is_short = codes[starts] != _MET
    dimension = delivery.dimension.removesuffix("/step")
    words = {"name": delivery.owner, "target": delivery.name, "unit": case.units.label(dimension)}
    return {key: np.full(is_short.sum(), word, dtype=object) for key, word in words.items()} | {
        "cause": codes[starts[is_short]],
        "first": starts[is_short],
        "last": stops[is_short] - 1,
        "steps": (stops - starts)[is_short],
        "shortfall": case.units.express(lacking[is_short], dimension, case.time.mean_periods),
    }


class _Causes:
    """The cause of a shortage in each step, as an index into `known`."""

    def __init__(self, engine: Engine, run: Run) -> None:
        self._run = run
        self._solved = engine.compiled.causes
        self.known: list[Cause] = []
        self._rules = run.setting.rule_of

    def of(self, delivery: Delivery) -> Indices:
        rule = self._run.setting.case.rules.get(delivery.owner)
        if rule is None or not delivery.is_from_rule:
            return self._of_facility(delivery.owner)
        # A rule's target is missed as its stores' releases are, or else for want of capacity.
        codes = np.full(len(delivery.target), self._code(Cause(CAPACITY)))
        for name in rule.governs():
            for release in self._run.deliveries:
                if release.owner == name and not release.is_from_rule:
                    codes = np.where(
                        performance.failures(release)[1], self._of_facility(name), codes
                    )
        stores = [name for name in rule.governs() if self._is_store(name)]
        if stores:
            are_empty = np.all([self._is_empty(name) for name in stores], axis=0)
            codes = np.where(are_empty, self._code(NO_WATER), codes)
        return codes

    def _of_facility(self, name: str) -> Indices:
        """What the allocation found, or else why the facility asked for less than its target."""
        steps = len(self._run.setting.case.time)
        if name in self._rules:
            unasked = Cause(RULE, self._rules[name].name)
        elif self._run.setting.targets is not None:
            unasked = Cause("plan")
        elif self._run.setting.follows_policy and ("cause", name) not in self._run.slots:
            unasked = POLICY
        else:
            unasked = Cause(CAPACITY, name) if ("cause", name) in self._run.slots else NO_WATER
        codes = np.full(steps, self._code(unasked))
        if self._is_store(name):
            codes[self._is_empty(name)] = self._code(NO_WATER)
        found = self._run.slots.get(("cause", name), np.zeros(steps))
        for number in np.unique(found[found != 0]):
            codes[found == number] = self._code(self._solved.get(int(number), NO_WATER))
        return codes

    def _is_store(self, name: str) -> bool:
        return isinstance(self._run.sites[name].facility, Store)

    def _is_empty(self, name: str) -> Mask:
        site = self._run.sites[name]
        lowest, _ = cast(Store, site.facility).live_range(cast(Step, site))
        stored = sum(site[key] for key in site.stocks if site.dimensions[key] == "volume")
        margin = TOLERANCE * self._run.setting.scales.typical("volume")
        return np.broadcast_to(stored <= lowest + margin, len(site.time))

    def _code(self, cause: Cause) -> int:
        cause = NO_WATER if cause.kind == NO_WATER.kind else cause
        if cause not in self.known:
            self.known.append(cause)
        return self.known.index(cause)


def shortage_notes(engine: Engine, table: pd.DataFrame) -> Iterator[str]:
    """The chief cause for each that goes short, and the ties that only names have decided."""
    if table.empty:
        return
    steps = table.groupby(["name", "cause", "by"], sort=False)["steps"].sum()
    chief = steps.sort_values(ascending=False, kind="stable").groupby("name").head(1)
    named = [_in_words(*cast(Any, key)) for key in chief.index]
    more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    yield f"these go short, chiefly for this cause: {', '.join(named[:_MOST_NAMED])}{more}"
    schedule = engine.schedule
    facilities = engine.case.facilities
    for name, cause, senior in cast(Any, steps.index):
        are_facilities = name in facilities and senior in facilities and name != senior
        if cause != SENIOR_USER or not are_facilities or not schedule.are_tied(name, senior):
            continue
        is_by_name = not (schedule.has_fixed_place(name) or schedule.has_fixed_place(senior))
        if is_by_name and senior < name:
            yield (
                f"at {facilities[name].at}, {senior} is served before {name} only because of "
                f"their names, and {name} goes short; give them a priority, or equal shares"
            )


def _in_words(name: str, cause: str, by: str) -> str:
    return f"{name} ({cause}: {by})" if by and by != name else f"{name} ({cause})"

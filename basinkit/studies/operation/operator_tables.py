"""A policy in the forms that operators use: rule curves, a release table and water values."""

import calendar
import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.fields.units import Periods, significant
from basinkit.output.charts import chart
from basinkit.output.tables import column_heading
from basinkit.plugin import Store
from basinkit.simulation.policy.policy import values_of
from basinkit.simulation.policy.seasons import steps_per_year
from basinkit.simulation.policy.stage_graph import State
from basinkit.simulation.policy.stage_solver import StageSolver
from basinkit.studies.operation.learning import Learnt
from basinkit.studies.operation.stages import Stages

_CURVES = {"low": 10, "median": 50, "high": 90}  # percentiles of the years
_WETNESS = {"very dry": 0.05, "dry": 0.25, "median": 0.5, "wet": 0.75, "very wet": 0.95}
_VALUED = ("very dry", "median", "very wet")
_FILLS_FOR_RELEASES = np.linspace(0, 1, 11)
_FILLS_FOR_VALUES = np.linspace(0.01, 0.99, 25)
_MOST_SEASONS_SHOWN = 12
_MOST_CHARTED = 8  # stocks
_DIGITS = 5  # a step is linearised, so its figures are no more exact
_TIME = "time_of_year"


class OperatorTables:
    """Each stock is varied alone, with the others at their medians for the time of year."""

    def __init__(self, stages: Stages, learnt: Learnt) -> None:
        self._case = stages.case
        self._program = stages.program
        self._policy = learnt.policy
        self._chain = learnt.chain
        self._regular = [i for i, each in enumerate(learnt.chain.seasons) if not each.flood_step]
        shown = min(len(self._regular), _MOST_SEASONS_SHOWN)
        if len(self._regular) <= 2 * _MOST_SEASONS_SHOWN:
            shown = len(self._regular)
        middles = (np.arange(shown) + 0.5) * len(self._regular) / shown
        self._shown = [self._regular[int(middle)] for middle in middles]
        lowest, highest = self._program.stock_ranges(np.arange(len(self._case.time)))
        self._stocks = {
            index: state
            for index, state in enumerate(self._program.states)
            if highest[index] > lowest[index]
        }

    def rule_curves(self, visited: list[Floats]) -> pd.DataFrame:
        """The storage at each season's end, from the states that the policy `visited`."""
        columns: dict[str, Any] = {
            "season": [self._chain.seasons[season].step for season in self._regular],
            _TIME: [self._label(season) for season in self._regular],
        }
        levels = [np.percentile(visited[s], list(_CURVES.values()), axis=0) for s in self._regular]
        for index, state in self._stocks.items():
            for place, curve in enumerate(_CURVES):
                storages = np.array(levels)[:, place, index]
                columns[self._heading(state, f"_{curve}")] = self._in_units(state, storages)
        return pd.DataFrame(columns)

    def water_values(self) -> pd.DataFrame:
        """What one more unit is worth at a season's end, by storage and hydrologic state."""
        case = self._case
        columns: dict[str, Any] = {_TIME: np.repeat(self._labels(), len(_FILLS_FOR_VALUES))}
        for index, state in self._stocks.items():
            states = [self._varied(s, index, _FILLS_FOR_VALUES) for s in self._shown]
            columns[self._heading(state)] = self._in_units(state, np.vstack(states)[:, index])
            dimension = f"money/{self._dimension(state)}".removesuffix("/1")
            for wetness in _VALUED:
                slopes = [
                    self._slopes(season, wetness, its_states)[:, index]
                    for season, its_states in zip(self._shown, states, strict=True)
                ]
                name = f"{state.stock}_value_{wetness.replace(' ', '_')}"
                heading = column_heading(case, state.owner, name, dimension)
                columns[heading] = case.units.express(
                    np.hstack(slopes), dimension, case.time.mean_periods
                )
        return pd.DataFrame(columns)

    def releases(self) -> pd.DataFrame:
        """What each store of water does in a step, by its storage and the basin's wetness."""
        model = self._program.model
        stocks = {i: each for i, each in self._stocks.items() if self._dimension(each) == "volume"}
        outputs = []
        for state in stocks.values():
            site = model.sites[state.owner]
            is_store = isinstance(site.facility, Store)
            release = site.release if is_store else np.fmax(state.before - state.after, 0.0)
            inflow = site.release + site.withdrawn if is_store else np.nan
            outputs += [model.graph.lift(each) for each in (inflow, release, state.after)]
        solver = StageSolver(self._program, outputs)
        rows = [
            row
            for place, index in enumerate(stocks)
            for season in self._shown
            for row in self._release_rows(solver, season, index, place)
        ]
        volume, flow = map(self._case.units.label, ("volume", "volume/step"))
        numbers = f"storage [{volume}]", f"inflow [{flow}]", f"release [{flow}]"
        return pd.DataFrame(
            rows, columns=["name", _TIME, "wetness", *numbers, f"end_storage [{volume}]"]
        )

    def charts(self, values: pd.DataFrame) -> Iterator[dict[str, Any]]:
        for state in list(self._stocks.values())[:_MOST_CHARTED]:
            lines = [self._heading(state, f"_{curve}") for curve in _CURVES]
            yield chart(f"Rule curves of {state.owner}", "rule_curves", "line", "season", lines)
            median = next(h for h in values if str(h).startswith(f"{state.name}_value_median ["))
            title = f"Value of what {state.owner} holds, with a median inflow"
            yield chart(title, "water_values", "line", self._heading(state), [str(median)], _TIME)

    def _release_rows(
        self, solver: StageSolver, season: int, index: int, place: int
    ) -> Iterator[tuple[Any, ...]]:
        """`place` is that of the stock's three figures among the solver's outputs."""
        outcomes = self._chain.outcomes[season]
        cuts = self._policy.cuts[season]
        state = self._stocks[index]
        before = self._regular[self._regular.index(season) - 1]
        for wetness in ["median"] if self._chain.is_certain else _WETNESS:
            one = [self._outcome(season, wetness)]
            periods = Periods(*(hours[outcomes.steps[one]] for hours in self._case.time.periods))
            position = outcomes.classes[one].astype(float)
            given = outcomes.steps[one], outcomes.inflows[one], position
            for states in self._varied(before, index, _FILLS_FOR_RELEASES):
                solver.solve(states[None], *given, cuts, True)
                *volumes, after = solver.read_outputs()[3 * place : 3 * place + 3]
                flows = self._case.units.express(np.round(volumes, 7), "volume/step", periods)
                start, end = self._in_units(state, np.array([states[index], after]))
                figures = significant([start, *flows, end], _DIGITS)
                yield state.owner, self._label(season), wetness, *figures

    def _outcome(self, season: int, wetness: str) -> int:
        below = np.cumsum(self._chain.outcomes[season].probabilities)
        return int(np.searchsorted(below, _WETNESS[wetness]))

    def _varied(self, season: int, index: int, fills: Floats) -> Floats:
        lowest, highest = self._program.stock_ranges(self._chain.outcomes[season].steps)
        states = np.tile(self._policy.typical[season], (len(fills), 1))
        states[:, index] = lowest[index] + fills * (highest[index] - lowest[index])
        return states

    def _slopes(self, season: int, wetness: str, states: Floats) -> Floats:
        its_class = self._chain.outcomes[season].classes[self._outcome(season, wetness)]
        cuts = self._policy.cuts[season][its_class]
        _, slopes = values_of(cuts, self._policy.curvatures, states)
        is_tie_break = np.abs(slopes) < 1e-5 * self._program.penalties.worth
        return np.where(is_tie_break, 0.0, slopes)

    def _dimension(self, state: State) -> str:
        return self._program.model.sites[state.owner].dimensions[state.stock]

    def _heading(self, state: State, suffix: str = "") -> str:
        return column_heading(self._case, state.owner, state.stock + suffix, self._dimension(state))

    def _in_units(self, state: State, values: Floats) -> Floats:
        periods = self._case.time.mean_periods
        return self._case.units.express(values.round(9), self._dimension(state), periods)

    def _labels(self) -> list[str]:
        return [self._label(season) for season in self._shown]

    def _label(self, season: int) -> str:
        time = self._case.time
        step = self._chain.seasons[season].step
        per_year = steps_per_year(time)
        if time.axis.edges is None:
            return f"step {step}"
        day = datetime.date(2001, 1, 1) + datetime.timedelta(int((step - 0.5) * 365 / per_year))
        month = calendar.month_name[day.month]
        return month if per_year == 12 else f"{day.day} {month}"

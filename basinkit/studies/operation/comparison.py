"""Release on demand, the case's rules, a policy and perfect foresight, on the same inflows.

All start from the same storages. None has to end with any, and what each leaves is valued alike.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.window import window
from basinkit.errors import InfeasibleError, InputError, SolverError
from basinkit.model.design import Design
from basinkit.results.base import Results
from basinkit.results.plan import Plan
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.simulation.perfect_foresight import (
    Benefit,
    benefit_of_plan,
    benefit_of_run,
    optimised_like,
    share_of,
    sharing_notes,
)
from basinkit.simulation.policy.open_ended import (
    as_finished,
    from_known_start,
    without_end,
    without_rules,
)
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.water_left import WaterLeft
from basinkit.simulation.postprocess import Run
from basinkit.simulation.targets import Targets
from basinkit.studies.operation.inflow_chain import Record
from basinkit.studies.operation.reliability import least_reliability, limits_kept

ON_DEMAND, RULES, POLICY, FORESIGHT = "on demand", "the case's rules", "policy", "perfect foresight"
_INSURANCE = "a policy gives up a little in most years against droughts, which these may lack"
_SENIORS_FIRST = "the policy keeps water back for senior users, even where a junior would pay more"


class Figures(NamedTuple):
    """Of one way of operating. Money is the mean over the records."""

    benefit: Benefit
    reliability: float = math.nan
    limits_kept: float = math.nan


@attrs.frozen(eq=False)
class Trial:
    """Some years on which ways of operating are compared, with the works finished."""

    case: Case
    design: Design
    policy: Policy
    records: Sequence[Record]

    @classmethod
    def over(
        cls, case: Case, design: Design, policy: Policy, records: Sequence[Record], years: range
    ) -> "Trial":
        finished, built = as_finished(case, design)
        cut = window(finished, years.start, len(years))
        steps = np.isin(case.time.year, years)
        records = [{node: inflow[steps] for node, inflow in each.items()} for each in records]
        opened = without_end(from_known_start(cut, policy.typical_before(cut.time)))
        return cls(opened, built, policy, records)

    def runs(self, case: Case, guide: Guide | None = None) -> list[Run]:
        engine = Engine(case, attrs.evolve(guide or Guide(), design=self.design))
        return [engine.run(record) for record in self.records]

    def figures(self, runs: Sequence[Run]) -> Figures:
        benefits = [benefit_of_run(run, WaterLeft.of(self.policy, run)) for run in runs]
        return Figures(_mean(benefits), least_reliability(runs), limits_kept(runs))

    @property
    def years(self) -> float:
        """As they count in a net benefit, which is less if they are discounted."""
        time = self.case.time
        return float(self.case.economics.year_weights(time) @ time.axis.year_shares)


def compare_operations(trial: Trial, plan: Results | None) -> tuple[dict[str, Figures], list[str]]:
    """By the name of each way of operating that could be run, its figures. Then any notes."""
    case = trial.case
    notes: list[str] = []
    found = {ON_DEMAND: trial.figures(trial.runs(without_rules(case)))}
    if case.rules:
        try:
            found[RULES] = trial.figures(by_rules(trial, plan))
        except InputError as error:
            notes.append(f"the case's rules could not be compared: {error}")
    engine = Engine(case, Guide(policy=trial.policy, design=trial.design))
    assert engine.controller is not None
    runs = [engine.run(record) for record in trial.records]
    found[POLICY] = trial.figures(runs)
    try:
        plans = [optimised_like(engine, run, WaterLeft.of(trial.policy, run)) for run in runs]
    except InfeasibleError:
        notes.append("even with perfect foresight, no operation keeps every limit in those years")
    except SolverError as error:
        notes.append(f"no operation with perfect foresight was found: {error}")
    else:
        found[FORESIGHT] = Figures(_mean(list(map(benefit_of_plan, plans))), limits_kept=1.0)
        if any(plan.status != "optimal" for plan in plans):
            notes.append("the figure for perfect foresight is a local optimum, and may be too low")
        notes += sharing_notes(engine)
    return found, [*notes, *_ranking_notes(found, bool(engine.controller.premiums))]


def by_rules(trial: Trial, plan: Results | None) -> list[Run]:
    """A rule that leaves its targets to a plan gets those of the plan's mean year."""
    try:
        return trial.runs(trial.case)
    except InputError:
        if not isinstance(plan, Plan):
            raise
    return trial.runs(trial.case, Guide(plan, Targets(trial.case, plan)))


def _mean(benefits: Sequence[Benefit]) -> Benefit:
    return Benefit(*np.mean(benefits, axis=0).tolist())


def _ranking_notes(found: dict[str, Figures], has_premiums: bool) -> Iterator[str]:
    policy = found[POLICY]
    margin = 1e-4 * max(abs(each.benefit.total) for each in found.values())
    for name in (ON_DEMAND, RULES):
        if name in found and found[name].benefit.total > policy.benefit.total + margin:
            why = _SENIORS_FIRST if has_premiums else _INSURANCE
            if found[name].limits_kept < policy.limits_kept:
                why = "it breaks limits more often"
            yield f'"{name}" earns more than the policy in those years; {why}'
    if FORESIGHT in found and policy.benefit.total > found[FORESIGHT].benefit.total + margin:
        yield "the policy earns more than perfect foresight, so it misses a limit at no cost"


def comparison_table(trial: Trial, found: dict[str, Figures], best: str) -> pd.DataFrame:
    """Money is for a mean year. Each way of operating is set against the one named `best`."""
    money = f"[{trial.case.units.currency}/year]"
    yearly = np.array([figures.benefit for figures in found.values()]) / trial.years
    totals = yearly.sum(axis=1)
    table = pd.DataFrame({"operation": list(found), f"operating_benefit {money}": totals})
    table[f"of_which_water_left {money}"] = yearly[:, 1]
    if best in found:
        possible = totals[list(found).index(best)]
        table[f"less_than_{best.replace(' ', '_')} {money}"] = possible - totals
        shares = [share_of(figures.benefit, found[best].benefit) for figures in found.values()]
        table["share [-]"] = np.array(shares, float)
    table["reliability [-]"] = [figures.reliability for figures in found.values()]
    table["limits_kept [-]"] = [figures.limits_kept for figures in found.values()]
    return table

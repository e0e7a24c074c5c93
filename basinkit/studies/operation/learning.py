"""Learning a policy for one design, from fitting the inflows to the last iteration."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from basinkit._util.arrays import Mask
from basinkit._util.validation import amount
from basinkit.hydrology.generators import FEWEST_YEARS
from basinkit.model.design import Design
from basinkit.output.natural_flow import natural_flows
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import steps_per_month, steps_per_year
from basinkit.studies.operation.inflow_chain import InflowChain, fit_chain
from basinkit.studies.operation.job import BasinJob, Saved
from basinkit.studies.operation.records import Records
from basinkit.studies.operation.sddp import Iterate, Risk, Sddp, Workers
from basinkit.studies.operation.stages import Stages

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 12, 40
_ITERATIONS_PER_YEAR_HELD = 8
_SOLVES_IN_SEASON = 700  # about, in an iteration


def checked_risk(risk_weight: object, tail: object) -> Risk:
    return Risk(
        amount("risk_weight", risk_weight, most=1), amount("tail", tail, positive=True, most=1)
    )


def default_iterations(stages: Stages) -> int:
    """An iteration looks one year further ahead, and a large store needs to look many."""
    case = stages.case
    natural = natural_flows(case)
    lowest, highest = stages.program.stock_ranges(np.arange(len(case.time)))
    years_held = [
        live * case.time.years / max(natural[case.facilities[state.owner].at].sum(), 1e-9)
        for state, live in zip(stages.program.states, highest - lowest, strict=True)
        if state.stock
    ]
    wanted = _FEWEST_ITERATIONS + _ITERATIONS_PER_YEAR_HELD * max(years_held)
    return round(min(wanted, _MOST_ITERATIONS))


def iteration_seconds(stages: Stages) -> float:
    return _SOLVES_IN_SEASON * steps_per_year(stages.case.time) * stages.solve_seconds


@attrs.frozen(eq=False)
class Learnt:
    policy: Policy
    chain: InflowChain
    sddp: Sddp
    iterate: Iterate


@attrs.frozen(eq=False)
class Learner:
    """`on_iteration` is called after each, those that were saved too."""

    job: BasinJob
    workers: Workers
    records: Records
    risk: Risk
    seed: int
    saved: Saved
    on_iteration: Callable[[], None]

    def learn(
        self,
        name: str,
        design: Design,
        iterations: int,
        known: Mask | None = None,
        earlier: Policy | None = None,
    ) -> Learnt:
        """Learn from the `known` steps, by default all. The work is saved under this `name`."""
        stages = self.job.stages(design)
        steps = np.ones(len(stages.case.time), bool) if known is None else known
        records = self.records.to_learn_from()
        chain = fit_chain(
            stages.case, records, steps, _most_outcomes(stages), stages.program.numbers_of
        )
        sddp = Sddp(stages, chain, self.risk, self.seed, self.workers)
        saved = self.saved.get(name)
        iterate = sddp.start(earlier) if saved is None else Iterate(**saved)
        for number in range(iterations):
            if number >= len(iterate.gains):
                sddp.improve(iterate)
                self.saved.put(**{name: iterate})
            self.on_iteration()
        return Learnt(sddp.policy(iterate), chain, sddp, iterate)


def _most_outcomes(stages: Stages) -> int:
    """Of a season. One store's policy turns on rare droughts, and its solves are quick."""
    if steps_per_month(stages.case.time) > 2:
        return 12
    stocks = sum(bool(state.stock) for state in stages.program.states)
    return 32 if stocks <= 2 else 16 if stocks <= 8 else 12


def learning_notes(
    stages: Stages, records: Records, learnt: Learnt, design: Design
) -> Iterator[str]:
    """What a planner should know of what was learnt from."""
    case = records.case
    is_long = case.time.years >= FEWEST_YEARS
    if records.is_assumed:
        yield from records.notes
    elif learnt.chain.is_certain or (records.synthetic is None and is_long):
        yield (
            "the case's years do not differ, so the policy takes its inflows as certain and keeps "
            "nothing back for a dry year; assume a spread with cv"
        )
    elif records.synthetic is None:
        yield "the record has fewer than five years, which is too few to learn of droughts from"
    if case.time.inserted.any():
        yield "to the policy, an inserted flood may come in any year, as often as in the case"
    is_staged = any(design.built.values()) or any(
        (facility.ramp_up_years or 1) > 1 for facility in case.facilities.values()
    )
    if is_staged:
        yield "the policy is for the finished works, and the years before them use its values too"
    if case.rules:
        yield "the policy sets the case's rules aside"
    if stages.program.penalties.raised:
        yield (
            "to keep to the priorities, some targets count for more than their money, and the "
            "water values include that"
        )
    if flattening := dict.fromkeys(stages.program.flattening):
        yield (
            f"a cost flattens as it grows at {', '.join(flattening)}, and the policy takes it to "
            "stay as steep; so it spreads a loss that might be cheaper all at once"
        )
    yield from stages.program.model.notes()

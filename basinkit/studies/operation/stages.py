"""The work that learning hands out: many solves of the stage, and simulations of the chain."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.reach import reaches_of
from basinkit.errors import InputError, Problem
from basinkit.model.design import Design
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.policy.open_ended import as_finished, from_known_start, without_rules
from basinkit.simulation.policy.stage_model import stage_model
from basinkit.simulation.policy.stage_program import StageProgram
from basinkit.simulation.policy.stage_solver import StageSolver
from basinkit.simulation.scales import Scales
from basinkit.simulation.sites import setting_of
from basinkit.simulation.timestep import traced_step
from basinkit.studies.operation.inflow_chain import InflowChain, Outcomes


class Stages:
    """The stage of a basin with its works finished."""

    def __init__(self, case: Case, design: Design) -> None:
        self.case, self.design = as_finished(from_known_start(without_rules(case), {}), design)

    @functools.cached_property
    def program(self) -> StageProgram:
        setting, _ = setting_of(self.case, self.design, Scales(self.case))
        reaches = reaches_of(self.case.nodes, setting.scales.time)
        step = traced_step(setting, AllocationOrder(setting), reaches)
        model = stage_model(step)
        if not any(np.any(each.capacity) for each in model.decisions if each.capacity is not None):
            cause = "nothing that is built stores water, so there is no policy to find"
            raise InputError(Problem(self.case.name, "facilities", cause))
        return StageProgram(model)

    @functools.cached_property
    def solver(self) -> StageSolver:
        return StageSolver(self.program)

    @property
    def solve_seconds(self) -> float:
        """Roughly, from the program's size alone, since tasks must not depend on the machine."""
        rows = len(self.program.rows) + len(self.program.states)
        return 5e-6 + 1.2e-8 * rows**2

    def solve(self, states: Floats, outcomes: Outcomes, cuts: Floats) -> Floats:
        """By state and outcome: the best money now and in future, and then its derivatives."""
        positions = outcomes.classes.astype(float)
        return self.solver.solve(states, outcomes.steps, outcomes.inflows, positions, cuts, True)

    def simulate(
        self, chain: InflowChain, cuts: Sequence[Floats], states: Floats, years: int, seed: Any
    ) -> tuple[list[Floats], Floats]:
        """Run some years of the chain. It gives the states that each season left, and the last."""
        random = np.random.default_rng(seed)
        solver = self.solver
        visited: list[list[Floats]] = [[] for _ in chain.seasons]
        following = [_Following(each) for each in chain.transitions]
        season = max(index for index, each in enumerate(chain.seasons) if not each.flood_step)
        its_class = int(random.integers(len(cuts[season])))
        is_first = True
        while True:
            season, outcome = following[season].draw(its_class, random.random())
            if season == 0 and len(visited[0]) == years:
                return [np.reshape(each, (-1, len(states))) for each in visited], states
            outcomes = chain.outcomes[season]
            its_class = int(outcomes.classes[outcome])
            one = slice(outcome, outcome + 1)
            given = outcomes.steps[one], outcomes.inflows[one], np.array([float(its_class)])
            solver.solve(states[None], *given, cuts[season], is_first)
            states = solver.read_states()
            visited[season].append(states)
            is_first = False


class _Following:
    """Draws what follows a season."""

    def __init__(self, transitions: Mapping[int, Floats]) -> None:
        self._choices = [
            (season, outcome)
            for season, chances in transitions.items()
            for outcome in range(chances.shape[1])
        ]
        self._cumulative = np.cumsum(np.hstack(list(transitions.values())), axis=1)

    def draw(self, its_class: int, uniform: float) -> tuple[int, int]:
        """The season and the outcome."""
        cumulative = self._cumulative[its_class]
        return self._choices[int(cumulative.searchsorted(uniform * cumulative[-1]))]

"""Deciding each step of a simulation by a policy, from the past and from that step's inflows."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.plugin import Values
from basinkit.simulation.policy.foresight_terms import Premium
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import hydrologic_states
from basinkit.simulation.policy.stage_graph import State
from basinkit.simulation.policy.stage_model import stage_model
from basinkit.simulation.policy.stage_program import StageProgram
from basinkit.simulation.policy.stage_site import Decision
from basinkit.simulation.policy.stage_solver import StageSolver
from basinkit.simulation.step_state import MOVED, SHARE
from basinkit.simulation.timestep import TimeStep


class Controller:
    """Gives a simulated step the inputs that it has asked the policy for.

    Attributes:
        premiums: What the policy pays for a target that is missed, to keep to the priorities.
        self_ranking: The facilities that have priorities within them, which it does not know.
    """

    def __init__(self, policy: Policy, step: TimeStep) -> None:
        model = self._model = stage_model(step)
        program = StageProgram(
            model, dict(zip(policy.states, policy.curvatures.tolist(), strict=True))
        )
        self._time = model.case.time
        self._steps = np.arange(len(self._time), dtype=np.intp)
        self._keys = list(step.decided)
        outputs = [model.graph.lift(self._quantity(*key[1:])) for key in self._keys]
        self._solver = StageSolver(program, outputs)
        self._policy = policy.for_states([state.name for state in program.states])
        self._seasons = self._policy.seasons_in(self._time)
        columns = {number: column for column, number in enumerate(program.columns)}
        observed = [each for each in model.decisions if self._slot_of(each) in step.graph.recorded]
        self._observed_slots = list(map(self._slot_of, observed))
        self._observed_columns = np.array([columns[each.value.number] for each in observed])
        self.premiums = [
            Premium(name, model.sites[name].asked, price)
            for name, price in program.penalties.premiums.items()
            if name in program.penalties.raised
        ]
        sites = step.sites.items()
        self.self_ranking = [name for name, site in sites if any(c.priority for c in site.claims)]
        self.notes = list(model.notes())

    def _slot_of(self, decision: Decision) -> tuple[str, ...]:
        """Where a run records what was really done."""
        if decision.owner in self._model.outflows:
            return "outflow", decision.owner
        return "chosen", decision.owner, decision.name

    def _quantity(self, owner: str, name: str) -> Values:
        model = self._model
        if owner in model.outflows:
            return model.outflows[owner]
        site = model.sites[owner]
        if name == SHARE:
            return site.served / np.where(site.asked > 0, site.asked, np.inf) + (site.asked <= 0)
        value = site.moved if name == MOVED else site.quantities.get(name, model.graph.beyond)
        if not model.graph.is_within(value):
            raise site.setting.cannot_follow_policy(owner, name)
        return value

    def prepare(
        self,
        inputs: dict[Any, Floats],
        under_way: Mapping[str, float],
        slots: Mapping[object, Floats],
        starts: Mapping[str, float],
    ) -> Callable[[int], None]:
        """Add its inputs to those of a run, and return the function that fills them for a step.

        `starts`, by state, replace those of the stocks whose start is assumed.
        """
        inflows = {node: inputs[node] for node in self._model.inflows}
        positions = np.empty(len(self._time))
        states = hydrologic_states(self._time, inflows)
        for season in np.unique(self._seasons).tolist():
            steps = self._seasons == season
            positions[steps] = self._policy.position(season, states[steps])
        decided = np.zeros((len(self._keys), len(self._time)))
        inputs.update(zip(self._keys, decided, strict=True))
        first_states = [self._first(each, under_way, starts) for each in self._model.graph.states]
        for state, first in zip(self._model.graph.states, first_states, strict=True):
            inputs["start", state.owner, state.stock] = np.full(len(self._time), first)
        return functools.partial(
            self._decide,
            np.array(first_states),
            np.column_stack(list(inflows.values())),
            positions,
            [slots[slot] for slot in self._observed_slots],
            decided,
        )

    def _first(
        self, state: State, under_way: Mapping[str, float], starts: Mapping[str, float]
    ) -> float:
        if not state.stock:
            return state.per_flow * under_way.get(state.owner, 0.0)
        site = self._model.sites[state.owner]
        stock = site.stocks[state.stock]
        if not stock.is_assumed:
            return float(stock.given_start(site.built))
        stock = attrs.evolve(stock, initial=starts.get(state.name, stock.initial))
        room = next(each.upper for each in site.decisions if each.name == state.stock)
        return float(min(stock.given_start(site.built), np.ravel(room)[0]))

    def _decide(
        self,
        states: Floats,
        inflows: Floats,
        positions: Floats,
        observed: list[Floats],
        decided: Floats,
        step: int,
    ) -> None:
        solver = self._solver
        if step:
            done = [series[step - 1] for series in observed]
            solver.replace_decisions(step - 1, self._observed_columns, done)
            states = solver.read_states()
        now = slice(step, step + 1)
        cuts = self._policy.cuts[self._seasons[step]]
        solver.solve(states[None], self._steps[now], inflows[now], positions[now], cuts, not step)
        decided[:, step] = solver.read_outputs()

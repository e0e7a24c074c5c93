"""Stochastic dual dynamic programming (Pereira and Pinto 1991), over years that never end.

An iteration has two passes. The forward pass simulates the policy so far, to find which states
matter. The backward pass goes through the year from its end. It solves each season's stage from
such states for every outcome, and makes a cut of each expected value and its slope.

Years are not discounted unless the case says so. So values have no fixed level, and as in relative
value iteration (White 1963) only the last few passes' cuts are kept, shifted to the latest level.
With head the value need not be concave, so a cut is lifted until it cuts off no value just found.
"""

import itertools
import math
from typing import Any, Protocol

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.model.design import Design
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import Season, steps_per_year
from basinkit.studies.operation.inflow_chain import InflowChain
from basinkit.studies.operation.stages import Stages
from basinkit.studies.operation.trial_points import ANCHORS, TrialPoints

# New trial points for a season in an iteration. In a cascade, more than the fewest gain under 0.1%.
# They make the operators' tables smoother, and are taken while an iteration stays quick.
_FEWEST_POINTS, _MOST_POINTS = 32, 64
_ITERATION_SECONDS = 0.2
_PASSES_KEPT = 3
_PASSES_KEPT_IF_SPARSE = 8  # where some states have no range, one pass tries few of their values
_PATHS = 4  # of the forward pass
_PATH_YEARS = 16
_MOST_PATH_STEPS = 2500
_BLIND_ITERATIONS = 3  # in which the policy is still too poor to say which states matter
_TASK_SECONDS = 0.008  # less is not worth sending to another worker


class Workers(Protocol):
    def call(self, method: str, arguments: list[tuple[Any, ...]]) -> list[Any]:
        """What a method of `BasinJob` returns for each tuple of arguments."""


@attrs.frozen
class Risk:
    """Maximise (1 - weight) x the expected value + weight x its mean over the worst `tail`."""

    weight: float = 0.0
    tail: float = 0.1


@attrs.define(eq=False)
class Iterate:
    """All that one iteration hands on to the next. The lists of arrays are by season.

    Attributes:
        anchors: Some of the last trial points, at which the change of level is measured.
        anchor_values: Their values, by class.
        typical: The median of each state in the last forward pass, by season.
        path_ends: The states at which that pass's paths ended.
        gains: By iteration, the rise in level, which estimates what a year is worth.
    """

    cuts: list[Floats]
    anchors: list[Floats]
    anchor_values: list[Floats]
    typical: Floats
    path_ends: Floats
    gains: list[float] = attrs.Factory(list)
    blind_iterations: int = 0


class Sddp:
    """Its result depends on the seed, and not on the number of workers."""

    def __init__(
        self, stages: Stages, chain: InflowChain, risk: Risk, seed: int, workers: Workers
    ) -> None:
        self._design: Design = stages.design
        self._chain = chain
        self._seed = seed
        self._workers = workers
        program = stages.program
        self._states = [state.name for state in program.states]
        self._is_stock = np.array([bool(state.stock) for state in program.states])
        self._points = [
            TrialPoints(program.states, program.stock_ranges(each.steps), program.volume)
            for each in chain.outcomes
        ]
        per_point = stages.solve_seconds * sum(len(each.steps) for each in chain.outcomes)
        self._count = int(np.clip(_ITERATION_SECONDS / per_point, _FEWEST_POINTS, _MOST_POINTS))
        is_dense = self._points[0].knows_every_range
        self._passes_kept = _PASSES_KEPT if is_dense else _PASSES_KEPT_IF_SPARSE
        self._curvatures = program.curvatures
        self._most_worth = program.penalties.worth
        nodes = stages.case.nodes.items()
        self._mean_inflows = {name: float(np.abs(node.inflow).mean()) for name, node in nodes}
        self._solve_seconds = stages.solve_seconds
        per_year = steps_per_year(stages.case.time)
        # The measure compounds over the steps. So scaled, a year's risk is alike at any length.
        self._risk = Risk(risk.weight / math.sqrt(per_year), risk.tail)
        self._path_years = 2 if chain.is_certain else min(_PATH_YEARS, _MOST_PATH_STEPS // per_year)

    def start(self, earlier: Policy | None = None) -> Iterate:
        """From water that is worth nothing, or from a policy for like works or inflows."""
        chain = self._chain
        terms = len(self._states) + 1
        cuts = [np.zeros((len(each.hydrologic_states), 1, terms)) for each in chain.outcomes]
        lowest, highest = self._points[-1].lowest, self._points[-1].highest
        typical = np.array([each.highest for each in self._points])
        path_ends = lowest + np.linspace(1, 0.4, _PATHS)[:, None] * (highest - lowest)
        if earlier is not None:
            earlier = earlier.for_states(self._states)
            for index, (season, outcomes) in enumerate(
                zip(chain.seasons, chain.outcomes, strict=True)
            ):
                like = earlier.seasons.index(
                    season if season in earlier.seasons else Season(season.step)
                )
                cuts[index] = np.array(
                    [earlier.cuts_at(like, z) for z in outcomes.hydrologic_states]
                )
                cuts[index][..., 1:] += (earlier.curvatures - self._curvatures) * earlier.typical[
                    like
                ]
            path_ends = np.where(
                self._is_stock, np.minimum(earlier.typical[-1], highest), path_ends
            )
        return Iterate(
            cuts=cuts,
            anchors=[np.zeros((0, terms - 1)) for _ in cuts],
            anchor_values=[np.zeros((len(each), 0)) for each in cuts],
            typical=typical,
            path_ends=path_ends,
            blind_iterations=_BLIND_ITERATIONS if earlier is None else 0,
        )

    def policy(self, iterate: Iterate) -> Policy:
        classes = [each.hydrologic_states for each in self._chain.outcomes]
        return Policy(
            seasons=self._chain.seasons,
            states=self._states,
            classes=classes,
            cuts=list(iterate.cuts),
            curvatures=self._curvatures,
            typical=iterate.typical,
            mean_inflows=self._mean_inflows,
            most_worth=self._most_worth,
        )

    def improve(self, iterate: Iterate) -> None:
        """Make one iteration."""
        random = np.random.default_rng([self._seed, len(iterate.gains)])
        points = self._forward_pass(iterate, random)
        for season in reversed(range(len(points))):
            its_points = np.vstack([iterate.anchors[season], points[season]])
            gain = self._add_cuts(iterate, season, its_points)
        iterate.gains.append(gain)
        level = iterate.anchor_values[0].mean()
        for cuts, values in zip(iterate.cuts, iterate.anchor_values, strict=True):
            cuts[..., 0] -= level
            values -= level

    def simulate(self, iterate: Iterate, starts: Floats, years: int) -> tuple[list[Floats], Floats]:
        """A path from each start. It gives the states that each season left, and the last ones."""
        seed = [self._seed, len(iterate.gains), years]
        arguments = [
            (self._design, self._chain, iterate.cuts, start, years, [*seed, path])
            for path, start in enumerate(starts)
        ]
        paths = self._workers.call("simulate_chain", arguments)
        visited: list[Floats] = []
        for season in range(len(self._chain.seasons)):
            states = np.concatenate([by_season[season] for by_season, _ in paths])
            visited.append(states if len(states) else visited[-1])  # a flood may not have come
        return visited, np.array([end for _, end in paths])

    def _forward_pass(self, iterate: Iterate, random: np.random.Generator) -> list[Floats]:
        """The trial points of each season."""
        is_blind = len(iterate.gains) < iterate.blind_iterations
        visited, ends = self.simulate(
            iterate, iterate.path_ends, 1 if is_blind else self._path_years
        )
        iterate.typical = np.array([np.median(states, axis=0) for states in visited])
        if is_blind:
            pairs = zip(self._points, visited, strict=True)
            return [points.anywhere(states, self._count, random) for points, states in pairs]
        iterate.path_ends = ends
        # Off its usual paths the policy may be too hopeful, and where that leads it shows where.
        strayed, _ = self.simulate(iterate, self._points[-1].anywhere(ends, _PATHS, random), 1)
        return [
            points.chosen(states, its_strayed, self._count, random)
            for points, states, its_strayed in zip(self._points, visited, strayed, strict=True)
        ]

    def _add_cuts(self, iterate: Iterate, season: int, points: Floats) -> float:
        """Make a season's cuts from those of the seasons that may follow. It gives their rise."""
        transitions = self._chain.transitions[season]
        solved = [self._solve(points, later, iterate.cuts[later]) for later in transitions]
        results = np.concatenate(solved, axis=1)
        weights = self._weights(np.hstack(list(transitions.values())), results[..., 0])
        cuts = np.einsum("cpo,pot->cpt", weights, results)
        cuts[..., 0] -= (self._curvatures * points**2).sum(axis=1) / 2
        cuts[..., 1:] -= self._curvatures * points
        values = cuts[..., 0].copy()
        cuts[..., 0] -= np.einsum("cpt,pt->cp", cuts[..., 1:], points)

        rise = np.full(len(cuts), np.nan)
        if anchors := len(iterate.anchors[season]):
            rise = (values[:, :anchors] - iterate.anchor_values[season]).mean(axis=1)
            older = iterate.cuts[season][:, : (self._passes_kept - 1) * len(points)].copy()
            older[..., 0] += rise[:, None]
            cuts = np.concatenate([cuts, older], axis=1)
        at_points = cuts[..., 0, None] + np.einsum("cnt,pt->cnp", cuts[..., 1:], points)
        cuts[..., 0] += np.maximum((values[:, None, :] - at_points).max(axis=2), 0)

        iterate.cuts[season] = np.ascontiguousarray(cuts)
        iterate.anchors[season] = points[-ANCHORS:]
        iterate.anchor_values[season] = values[:, -ANCHORS:]
        return float(rise.mean())

    def _solve(self, points: Floats, season: int, cuts: Floats) -> Floats:
        """By point and outcome. Like points go to one task, as each solve starts from the last."""
        outcomes = self._chain.outcomes[season]
        order = np.argsort(points[:, self._is_stock].sum(axis=1), kind="stable")
        seconds = len(points) * len(outcomes.steps) * self._solve_seconds
        tasks = 2 ** int(np.clip(math.log2(seconds / _TASK_SECONDS), 0, 4))
        bounds = np.linspace(0, len(points), tasks + 1).round().astype(int)
        arguments = [
            (self._design, points[order[start:stop]], outcomes, cuts)
            for start, stop in itertools.pairwise(bounds)
        ]
        return np.concatenate(self._workers.call("solve_stages", arguments))[np.argsort(order)]

    def _weights(self, chances: Floats, values: Floats) -> Floats:
        """By class, point and outcome. The worst weigh more (Philpott and de Matos 2012)."""
        weights = np.broadcast_to(chances[:, None, :], (len(chances), *values.shape))
        if not self._risk.weight:
            return weights
        worst_first = np.argsort(values, axis=1, kind="stable")[None]
        ordered = np.take_along_axis(weights, worst_first, axis=2)
        in_tail = np.clip(self._risk.tail - (ordered.cumsum(axis=2) - ordered), 0, ordered)
        of_tail = np.take_along_axis(in_tail, np.argsort(worst_first, axis=2), axis=2)
        return np.asarray(
            (1 - self._risk.weight) * weights + self._risk.weight * of_tail / self._risk.tail
        )

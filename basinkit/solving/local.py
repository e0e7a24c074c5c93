"""A local optimum of a nonlinear program, in whichever regime serves it best."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.timeline import Mask
from basinkit.case.units import Series
from basinkit.solving.highs import solve_linear
from basinkit.solving.ipopt import WARM, Ipopt, cautious, from_afar
from basinkit.solving.program import Program, Solution, Status
from basinkit.solving.regimes import Regimes, Solver, with_binary_waivers

_UNBALANCED = 1e-3  # of a row's typical value: a start this far off may be in the wrong regime
_MOST_NODES, _GAP = 200, 1e-5
_MOST_RECONSIDERATIONS = 3
_RADIUS = 6  # steps on either side of a waived limit, unless the model is small
_FEW_WAIVERS, _FEW_VARIABLES, _MOST_BINARIES = 200, 1500, 600


class LocalSolver:
    """Integer variables that the program does not hold are relaxed."""

    def __init__(self, program: Program, verbose: bool = False) -> None:
        self.program, self._verbose = _relaxed(program), verbose
        self._usual = Ipopt(self.program, verbose)  # with no limit waived
        self.bounded = self._usual.bounded

    def solve(
        self, x: Series, options: Mapping[str, Any], should_stop: Callable[[], bool]
    ) -> Solution:
        if not self.program.waivers:
            return self._usual.solve(x, options, should_stop)
        waived = self._likely_regime(x)
        found = self._in_regime(waived).solve(x, options, should_stop)
        if not (found.status.has_point or should_stop()):
            afresh = functools.partial(self._afresh, should_stop)
            repaired = self._regimes.feasible(x, afresh, waived)
            if repaired is None or (repaired == waived).all():
                proven = found.status == Status.INFEASIBLE  # but only for that regime
                return Solution(Status.LOCALLY_INFEASIBLE) if proven else found
            waived = repaired
            found = self._in_regime(waived).solve(x, options, should_stop)
        if found.status != Status.LOCAL_OPTIMUM:
            return found
        return self._regimes.improved(found, waived, functools.partial(self._near, should_stop))

    def reconsidered(self, best: Solution, should_stop: Callable[[], bool]) -> Solution:
        """The plan, or a better one in a regime that no small change leads to."""
        if not self.program.waivers or best.status != Status.LOCAL_OPTIMUM:
            return best
        near = functools.partial(self._near, should_stop)
        return reconsidered(self.program, best, near, should_stop)

    def solve_roughly(
        self, x: Series, options: Mapping[str, Any], should_stop: Callable[[], bool]
    ) -> Solution:
        """In one regime only, for an answer that will make a start."""
        return self._likely_solver(x).solve(x, options, should_stop)

    def any_plan(self, x: Series, should_stop: Callable[[], bool], rough: bool) -> Solution:
        """A feasible point, soon. A `rough` start is improved a little first."""
        return self._likely_solver(x).any_plan(x, should_stop, rough)

    def _likely_solver(self, x: Series) -> Ipopt:
        return self._in_regime(self._likely_regime(x)) if self.program.waivers else self._usual

    def _likely_regime(self, x: Series) -> Mask:
        """That of the start if it is nearly a plan, and otherwise one that suits its tangent."""
        program, regimes = self.program, self._regimes
        balances = program.row_lower == program.row_upper
        imbalance = program.excess(x)[balances] / program.row_scales()[:-1][balances]
        if regimes.allow(x) and imbalance.max(initial=0) <= _UNBALANCED:
            return regimes.at(x)
        waived = regime_on_tangent(program, x)
        return regimes.at(x) if waived is None else waived

    @functools.cached_property
    def _regimes(self) -> Regimes:
        return Regimes(self.program)

    def _in_regime(self, waived: Mask) -> Ipopt:
        return Ipopt(self.program.waiving(waived), self._verbose) if waived.any() else self._usual

    def _afresh(self, should_stop: Callable[[], bool], program: Program, x: Series) -> Solution:
        return self._in_turn(program, x, [from_afar(program), cautious(len(x))], should_stop)

    def _near(self, should_stop: Callable[[], bool], program: Program, x: Series) -> Solution:
        return self._in_turn(program, x, [WARM, from_afar(program)], should_stop)

    def _in_turn(
        self,
        program: Program,
        x: Series,
        attempts: list[Mapping[str, Any]],
        should_stop: Callable[[], bool],
    ) -> Solution:
        ipopt, found = Ipopt(program, self._verbose), Solution(Status.STOPPED)
        for options in attempts:
            if not (found.status == Status.LOCAL_OPTIMUM or should_stop()):
                found = ipopt.solve(x, options, should_stop)
        return found


def regime_on_tangent(program: Program, x: Series) -> Mask | None:
    """A regime in which the water balances, taken as linear about x, can be met."""
    # The tangent of a limit such as a plant's capacity may shut out plans that exist.
    doubtful = ~program.straight_rows() & (program.row_lower < program.row_upper)
    doubtful[program.waivers.limits] = False
    tangent = program.without_limits(np.flatnonzero(doubtful)).linearised(x)
    if not np.isfinite(tangent.linear.data).all():
        return None
    return linear_regime(tangent, x)


def reconsidered(
    program: Program, best: Solution, solve: Solver, should_stop: Callable[[], bool]
) -> Solution:
    """Let HiGHS choose anew, on the tangent, which limits to waive around those that are.

    When to fill a dam is such a choice: a step later, it must give up a whole step's release.
    """
    regimes = Regimes(program)
    for _ in range(_MOST_RECONSIDERATIONS):
        waived = regimes.at(best.x)
        near_one = np.convolve(waived, np.ones(2 * _RADIUS + 1))[_RADIUS:-_RADIUS] > 0
        free = near_one | (len(waived) <= _FEW_WAIVERS and len(best.x) <= _FEW_VARIABLES)
        if not 0 < free.sum() <= _MOST_BINARIES or should_stop():
            break
        tangent = attrs.evolve(program, waivers=program.waivers.select(free)).linearised(best.x)
        mixed = with_binary_waivers(tangent) if np.isfinite(tangent.linear.data).all() else None
        if mixed is None:
            break
        chosen = solve_linear(mixed, should_stop, gap=_GAP, most_nodes=_MOST_NODES)
        if not chosen.status.has_point:
            break
        other = np.zeros_like(waived)
        other[free] = Regimes(tangent).at(chosen.x[: len(best.x)])
        if (other == waived).all():
            break
        found = solve(program.waiving(other), best.x)
        if found.status != best.status or not found.objective > best.objective:
            break
        found = regimes.improved(found, other, solve)
        best = attrs.evolve(found, iterations=best.iterations + found.iterations)
    return best


def linear_regime(program: Program, x: Series) -> Mask | None:
    """A regime of a linear program that has a plan: by repair, or else by branch and bound."""
    regimes = Regimes(program)
    waived = regimes.feasible(x, lambda elastic, _: solve_linear(elastic))
    if waived is not None or (mixed := with_binary_waivers(program)) is None:
        return waived
    found = solve_linear(mixed.without_objective(), most_nodes=_MOST_NODES)
    return regimes.at(found.x[: len(x)]) if found.status.has_point else None


def _relaxed(program: Program) -> Program:
    """A half-built dam has no dead storage to speak of, so such a limit waits for the decision."""
    undecided = program.integer & (program.lower < program.upper)
    waivers = program.waivers
    waiting = abs(program.linear[waivers.limits]) @ undecided > 0
    if not waiting.any():
        return program.relaxed()
    lifted = program.without_limits(waivers.limits[waiting]).relaxed()
    return attrs.evolve(lifted, waivers=waivers.select(~waiting))

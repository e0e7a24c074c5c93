"""Yes-or-no decisions in a nonlinear model.

Branch and bound alone can pass over a good branch: an unbuilt dam has no head, so nothing pulls
the solver toward building it. So decisions are also reversed in turn, each from a fresh start.

Many decisions are too many for either. But most enter the model linearly, and HiGHS can choose
all those at once on the model's tangent. Only the pivotal rest, such as dams, are tried in turn.
"""

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from basinkit.case.timeline import Indices
from basinkit.case.units import Series
from basinkit.solving.basin import Basin
from basinkit.solving.branching import beats, branch_and_bound, solve_relaxation
from basinkit.solving.highs import solve_linear
from basinkit.solving.program import Program, Solution, Status

FEW, SOME = 12, 60  # whole-number variables
_MOST_TRIALS, _SHORTLIST = 200, 5
_TANGENT_GAP = 2e-3


class Choices:
    def __init__(
        self, basin: Basin, operate: Callable[[Series], Series], should_stop: Callable[[], bool]
    ) -> None:
        self._basin, self._operate, self._should_stop = basin, operate, should_stop
        program = self._program = basin.program
        self._whole = np.flatnonzero(program.integer)
        self._choices = basin.decisions[program.integer[basin.decisions]]
        self._sizes = basin.decisions[~program.integer[basin.decisions]]
        curved = np.concatenate([np.zeros(0, int), *(t.columns.ravel() for t in program.terms)])
        self._pivotal = np.intersect1d(self._whole, curved)
        operating = np.ones(len(program.lower))
        operating[basin.decisions] = 0
        # Only the rules of building: requirements, exclusions and budgets.
        self._rules = program.keeping(np.flatnonzero(abs(program.linear[:-1]) @ operating == 0))
        self._iterations = 0

    def search(self, x: Series) -> Solution:
        best, many = Solution(Status.LOCALLY_INFEASIBLE), len(self._whole) > FEW
        if many:
            x[self._choices] = 1  # with everything built, every facility has its pull
            root = self._relax(self._program, self._operate(x))
            x = root.x if root.status.has_point else x
            shortlist = self._climb(best, x, self._pivotal)[:_SHORTLIST]
            for relaxed in shortlist:
                if _leads(relaxed, best) and _leads(found := self._complete(relaxed), best):
                    best = found
        if not best.status.has_point:
            best = branch_and_bound(self._program, x, self._should_stop, self._basin.verbose)
            self._iterations += best.iterations
        if len(self._whole) == len(self._choices) <= SOME:
            best = next(iter(self._climb(best, x, self._choices)), best)
        return attrs.evolve(best, iterations=self._iterations)

    def _climb(self, best: Solution, x: Series, held: Indices) -> list[Solution]:
        """Reverse the `held` decisions until a whole round gains nothing, with all others relaxed.

        Returns the solutions met on the way, best first.
        """
        moves = [[], *([column] for column in held.tolist())]
        if len(held) <= FEW:
            moves += map(list, itertools.combinations(held.tolist(), 2))
        tried: dict[bytes, Solution] = {}
        if best.status.has_point:
            tried[(best.x[held].round() + 0.0).tobytes()] = best
        since_gain = 0
        for move in itertools.cycle(moves):
            if since_gain >= len(moves) or len(tried) >= _MOST_TRIALS or self._should_stop():
                break
            x, since_gain = best.x if best.status.has_point else x, since_gain + 1
            chosen = self._nearest_allowed(x, move, held)
            if chosen is not None and chosen.tobytes() not in tried:
                program = self._program.holding(held, chosen)
                found = tried[chosen.tobytes()] = self._relax(program, self._afresh(program, x))
                if _leads(found, best):
                    best, since_gain = found, 0
        feasible = (found for found in tried.values() if found.status.has_point)
        return sorted(feasible, key=lambda found: -found.objective)

    def _nearest_allowed(self, x: Series, move: list[int], held: Indices) -> Series | None:
        """Reverse some decisions, and change as few others as the rules then call for."""
        gains = np.zeros(len(x))
        gains[held] = 2 * x[held] - 1
        rules = self._rules.holding(move, 1 - x[move].round())
        nearest = solve_linear(rules.linear_part(gains))
        return nearest.x[held].round() + 0.0 if nearest.status.has_point else None

    def _complete(self, relaxed: Solution) -> Solution:
        program = self._program.holding(self._pivotal, relaxed.x[self._pivotal])
        tangent = program.linearised(relaxed.x)
        whole = solve_linear(tangent, self._should_stop, self._basin.verbose, _TANGENT_GAP)
        if not whole.status.has_point:
            return whole
        return self._relax(program.holding(self._whole, whole.x[self._whole].round()), whole.x)

    def _afresh(self, program: Program, x: Series) -> Series:
        """The point with an ample size for whatever is newly built, and operated anew."""
        bounded, _ = program.tightened()
        x, sizes = x.copy(), self._sizes
        ample = np.minimum(0.7 * bounded.upper[sizes], 30 * program.scale[sizes])
        x[sizes] = np.where(x[sizes] > 1e-6 * program.scale[sizes], x[sizes], ample)
        return self._operate(np.clip(x, bounded.lower, bounded.upper))

    def _relax(self, program: Program, x: Series) -> Solution:
        found = solve_relaxation(program, x, self._should_stop, self._basin.verbose)
        self._iterations += found.iterations
        return found


def _leads(found: Solution, best: Solution) -> bool:
    return found.status.has_point and beats(found.objective, best)

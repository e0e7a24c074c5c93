"""Improving a choice of what to build by trying the choices next to it.

Branch and bound on a model that is not convex can pass over a good branch: an unbuilt dam has no
head, so nothing pulls the solver toward building it. Here each choice gets a fresh start.
"""

from collections.abc import Callable

import attrs
import numpy as np

from basinkit.case.units import Series
from basinkit.solving.basin import Basin
from basinkit.solving.branching import beats, solve_relaxation
from basinkit.solving.highs import solve_linear
from basinkit.solving.program import Solution

MOST_TRIALS = 300
_FEW = 12  # decisions; up to here, pairs are changed together too


class Neighbours:
    def __init__(
        self, basin: Basin, operate: Callable[[Series], Series], should_stop: Callable[[], bool]
    ) -> None:
        self._basin, self._operate, self._should_stop = basin, operate, should_stop
        program = basin.program
        self._choices = basin.decisions[program.integer[basin.decisions]]
        self._sizes = basin.decisions[~program.integer[basin.decisions]]
        others = np.ones(len(program.lower))
        others[basin.decisions] = 0
        # Only the rules of building: requirements, exclusions and budgets.
        self._rules = program.keeping(np.flatnonzero(abs(program.linear[:-1]) @ others == 0))
        self._tried: set[bytes] = set()
        self._iterations = 0

    def improve(self, best: Solution, first_point: Series) -> Solution:
        iterations = best.iterations
        if self._basin.program.integer.sum() > len(self._choices):
            return best  # whole numbers in the operation, too: branch and bound alone serves
        moves = [[one] for one in range(len(self._choices))]
        if len(moves) <= _FEW:
            moves += [[one, other] for [one] in moves for other in range(one)]
        since_gain = 0
        for turn in range(100 * len(moves)):
            if since_gain >= len(moves) or len(self._tried) >= MOST_TRIALS or self._should_stop():
                break
            x = best.x if best.status.has_point else first_point
            found = self._try(x, moves[turn % len(moves)])
            since_gain += 1
            if found is not None and found.status.has_point and beats(found.objective, best):
                best, since_gain = found, 0
        return attrs.evolve(best, iterations=iterations + self._iterations)

    def _try(self, x: Series, move: list[int]) -> Solution | None:
        """Reverse some decisions, and change as few others as the rules then call for."""
        present, gains = x[self._choices].round(), np.zeros(len(x))
        gains[self._choices] = 2 * present - 1
        rules = self._rules.holding(self._choices[move], 1 - present[move])
        nearest = solve_linear(rules.linear_part(gains))
        if not nearest.status.has_point:
            return None
        chosen = nearest.x[self._choices].round() + 0.0
        if chosen.tobytes() in self._tried:
            return None
        self._tried.add(chosen.tobytes())
        program = self._basin.program.holding(self._choices, chosen)
        bounded, _ = program.tightened()
        x, sizes = x.copy(), self._sizes
        x[self._choices] = chosen
        ample = np.minimum(0.7 * bounded.upper[sizes], 30 * program.scale[sizes])
        x[sizes] = np.where(x[sizes] > 1e-6 * program.scale[sizes], x[sizes], ample)
        x = self._operate(np.clip(x, bounded.lower, bounded.upper))
        found = solve_relaxation(program, x, self._should_stop, self._basin.verbose)
        self._iterations += found.iterations
        return found

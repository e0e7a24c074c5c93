"""One start of the search: sizes, then dynamic programming and Ipopt in turn while it pays."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.units import Series
from basinkit.case.window import window
from basinkit.errors import PluginError
from basinkit.solving.basin import Basin
from basinkit.solving.highs import solve_linear
from basinkit.solving.ipopt import COLD, ROUGH, WARM, Ipopt, cautious, lukewarm
from basinkit.solving.program import Solution, Status
from basinkit.solving.starts.choices import Choices
from basinkit.solving.starts.river_pass import Move, RiverPass, first_guess
from basinkit.solving.starts.sampling import spread_point

SMALL_MODEL = 1500  # variables; up to here a solve costs less than the effort to shorten it
_LEAST_WINDOW, _WINDOW_SHARE = 4, 12  # years, and one in so many of the horizon's
_LARGE_MODEL = 50_000
_MOST_ROUNDS = 6
_WORTHWHILE = 2e-4  # of what the plan earns: a round that gains less is the last


@attrs.define
class Descent:
    basin: Basin
    seed: int
    start: int
    should_stop: Callable[[], bool]
    _iterations: int = 0
    _random: np.random.Generator = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._random = np.random.default_rng([self.seed, self.start])

    @property
    def _small(self) -> bool:
        return len(self.basin.program.lower) <= SMALL_MODEL

    def first_point(self) -> Series:
        basin = self.basin
        x = spread_point(basin.ipopt.bounded, basin.decisions, self.seed, self.start)
        if (sizes := self.sizes_from_a_window()) is not None:
            x[basin.decisions] = sizes
        return self.operated(x)

    def operated(self, x: Series) -> Series:
        return self.river_pass(first_guess(self.basin.cascade, x), Move.AFRESH)

    def run(self) -> Solution:
        program, ipopt, x = self.basin.program, self.basin.ipopt, self.first_point()
        if program.integer.any():
            best = Choices(self.basin, self.operated, self.should_stop).search(x)
            self._iterations += best.iterations
            if best.status.has_point:
                held = program.holding(program.integer, best.x[program.integer])
                ipopt = Ipopt(held.relaxed(), self.basin.verbose)
        elif self._small and self.start % 2:
            # Structured starts resemble each other, and here a blind one costs little.
            x = spread_point(ipopt.bounded, self.basin.decisions, self.seed, self.start)
            best = self.polish(ipopt, x, [COLD])
        else:
            best = self.polish(ipopt, x, [lukewarm(len(x)), cautious(len(x))])
        if best.status.has_point and self.basin.cascade.stores:
            best = self.alternate(ipopt, best)
        return attrs.evolve(best, iterations=self._iterations)

    def sizes_from_a_window(self) -> Series | None:
        """Solve a few of the years: sizes far from their optimum make the full solve crawl."""
        case, years = self.basin.case, int(self.basin.case.time.axis.year_shares.sum())
        if self._small or not len(self.basin.decisions) or years < 2 or case.economics.periods:
            return None
        # The larger the model, the more each iteration saved by better sizes is worth.
        least = _LEAST_WINDOW * (2 if len(self.basin.program.lower) > _LARGE_MODEL else 1)
        length = max(least if years >= 2 * least else 1, years // _WINDOW_SHARE)
        first = int(self._random.integers(years - length + 1))
        try:
            short = Basin(window(case, first, length), self.basin.verbose)
        except (PluginError, ValueError):  # a facility that cannot be cut to other years
            return None
        if len(short.decisions) != len(self.basin.decisions):
            return None
        x = Descent(short, self.seed, self.start, self.should_stop).first_point()
        found = short.ipopt.solve(x, ROUGH, self.should_stop)
        return found.x[short.decisions] if len(found.x) and np.isfinite(found.x).all() else None

    def polish(self, ipopt: Ipopt, x: Series, attempts: list[Mapping[str, Any]]) -> Solution:
        best = Solution(Status.FAILED)
        for options in attempts:
            found = ipopt.solve(x, options, self.should_stop)
            self._iterations += found.iterations
            if not best.status.has_point or _improves(found, best):
                best = found
            if found.status == Status.LOCAL_OPTIMUM or self.should_stop():
                break
            if solve_linear(ipopt.bounded.linear_part()).status == Status.INFEASIBLE:
                return Solution(Status.INFEASIBLE)
        return best

    def river_pass(self, x: Series, move: Move) -> Series:
        return RiverPass(self.basin.cascade, x, move, self._random).run(self.should_stop)

    def alternate(self, ipopt: Ipopt, best: Solution) -> Solution:
        program = self.basin.program
        slopes = program.jacobian(best.x)[[-1]].toarray()[0]
        earnings = max(np.nansum(np.maximum(slopes * best.x, 0)), 1e-9)
        worthwhile = _WORTHWHILE * earnings / (100 if self._small else 1)
        for _ in range(_MOST_ROUNDS):
            x = self.river_pass(self.river_pass(best.x, Move.ALONE), Move.PAIRED)
            if self.should_stop() or program.objective(x) < best.objective + worthwhile / 10:
                break
            found = self.polish(ipopt, x, [WARM])
            if not _improves(found, best) or found.status != Status.LOCAL_OPTIMUM:
                break
            gain, best = found.objective - best.objective, found
            if gain < worthwhile:
                break
        return best


def _improves(found: Solution, best: Solution) -> bool:
    return found.status.has_point and found.objective > best.objective

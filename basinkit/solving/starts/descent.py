"""One start of the search: sizes, then dynamic programming and Ipopt in turn while it pays."""

from collections.abc import Callable

import attrs
import numpy as np

from basinkit.case.units import Series
from basinkit.case.window import window
from basinkit.errors import PluginError
from basinkit.solving.basin import Basin
from basinkit.solving.branching import branch_and_bound
from basinkit.solving.ipopt import COLD, WARM, Ipopt
from basinkit.solving.program import Solution, Status
from basinkit.solving.starts.dispatcher import Sweep
from basinkit.solving.starts.sampling import spread_point

SMALL_MODEL = 1500  # variables; up to here a solve costs less than the effort to shorten it
_WINDOW_YEARS = 4
_MOST_ROUNDS = 6
_WORTHWHILE = 1e-4  # of the money that the plan turns over
_ROUGH = {"tol": 1e-2, "constr_viol_tol": 1e-4, "compl_inf_tol": 1e-2, "max_iter": 200}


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
        if (sizes := self._sizes_from_a_window()) is not None:
            x[basin.decisions] = sizes
        sweep = Sweep(self._random, self.should_stop, afresh=True)
        return basin.dispatcher.reoperate(basin.dispatcher.first_guess(x), sweep)

    def run(self) -> Solution:
        program, ipopt, x = self.basin.program, self.basin.ipopt, self.first_point()
        if program.integer.any():
            best = branch_and_bound(program, x, self.should_stop, self.basin.verbose)
            self._iterations += best.iterations
            if best.status.has_point:
                held = program.holding(program.integer, best.x[program.integer])
                ipopt = Ipopt(held.relaxed(), self.basin.verbose)
        elif self._small and self.start % 2:
            # Structured starts resemble each other, and here a blind one costs little.
            x = spread_point(ipopt.bounded, self.basin.decisions, self.seed, self.start)
            best = self._polish(ipopt, x, [COLD, WARM])
        else:
            best = self._polish(ipopt, x, [WARM, COLD])
        if best.status.has_point and self.basin.dispatcher.stores:
            best = self._alternate(ipopt, best)
        return attrs.evolve(best, iterations=self._iterations)

    def _sizes_from_a_window(self) -> Series | None:
        """Solve a few of the years: sizes far from their optimum make the full solve crawl."""
        case, years = self.basin.case, int(self.basin.case.time.years)
        if self._small or not len(self.basin.decisions) or years < 2 * _WINDOW_YEARS:
            return None
        first = int(self._random.integers(years - _WINDOW_YEARS + 1))
        try:
            short = Basin(window(case, first, _WINDOW_YEARS), self.basin.verbose)
        except (PluginError, ValueError):  # a facility that cannot be cut to other years
            return None
        if len(short.decisions) != len(self.basin.decisions):
            return None
        x = spread_point(short.ipopt.bounded, short.decisions, self.seed, self.start)
        found = short.ipopt.solve(x, _ROUGH, self.should_stop)
        return found.x[short.decisions] if found.status.has_point else None

    def _polish(self, ipopt: Ipopt, x: Series, attempts: list[object]) -> Solution:
        best = Solution(Status.FAILED)
        for options in attempts:
            found = ipopt.solve(x, options, self.should_stop)  # type: ignore[arg-type]
            self._iterations += found.iterations
            if not best.status.has_point or _improves(found, best):
                best = found
            if found.status == Status.LOCAL_OPTIMUM or self.should_stop():
                break
        return best

    def _alternate(self, ipopt: Ipopt, best: Solution) -> Solution:
        program = self.basin.program
        slopes = program.jacobian(best.x)[[-1]].toarray()[0]
        worthwhile = _WORTHWHILE * max(np.nansum(np.maximum(slopes * best.x, 0)), 1e-9)
        if self._small:
            worthwhile /= 100
        for round_ in range(_MOST_ROUNDS):
            if self.should_stop():
                break
            assert best.prices is not None
            prices = self.basin.water_prices(best.prices) if round_ % 2 == 0 else None
            sweep = Sweep(self._random, self.should_stop, prices=prices)
            found = self._polish(ipopt, self.basin.dispatcher.reoperate(best.x, sweep), [WARM])
            gain = found.objective - best.objective if _improves(found, best) else 0.0
            best = found if gain else best
            if gain < worthwhile and (round_ or not self._small):
                break
        return best


def _improves(found: Solution, best: Solution) -> bool:
    return found.status.has_point and found.objective > best.objective

"""A start from nothing: sampled sizes, an operation to suit them, and then local search."""

import time
from collections.abc import Callable

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.window import window
from basinkit.errors import PluginError
from basinkit.optimization import settings
from basinkit.optimization.backends.ipopt_options import (
    IPOPT_DEFAULTS,
    LOOSE_TOLERANCE,
    distant_start,
    fallback,
    needs_warm_up,
)
from basinkit.optimization.compiler.program import Solution
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.local_search import LocalSearch
from basinkit.optimization.search.minlp import MinlpSearch
from basinkit.optimization.starts.sampling import sampled_point
from basinkit.optimization.starts.successive_approximation import first_guess

_NOT_BUILT = 1e-3  # a relaxed binary variable below this counts as zero


class ColdStart:
    """What it finds depends only on the problem, the seed and its number."""

    def __init__(
        self, problem: CompiledProblem, seed: int, number: int, should_stop: Callable[[], bool]
    ) -> None:
        self.problem = problem
        self.seed = seed
        self.number = number
        self.search = LocalSearch(problem, np.random.default_rng([seed, number]), should_stop)
        self._window_looked_convex = False

    def run(self) -> Solution:
        problem, search = self.problem, self.search
        solver = problem.local
        if problem.program.integer.any():
            x = self.first_point()
            found = MinlpSearch(problem, self._operated, search.should_stop).search(x)
            search.iterations += found.iterations
            if found.status.has_point:
                solver = search.solver_with_integers_of(found.x)
        else:
            found = self._solve_continuous()
        has_warm_up = needs_warm_up(problem.program)
        looks_convex = found.looks_convex if has_warm_up else self._window_looked_convex
        best = solver.reconsidered(found, search.should_stop)
        search.iterations += best.iterations - found.iterations
        if not best.status.has_point or (self._may_skip_dynamic_programming and looks_convex):
            return attrs.evolve(best, iterations=search.iterations)
        best = search.improved(solver, best)
        # The starts of a large model differ chiefly in their sizes.
        others_differ = self._has_sizes and not (problem.is_small or problem.program.integer.any())
        expects_other_optima = others_differ or search.escaped_local_optimum
        return attrs.evolve(
            best, iterations=search.iterations, expects_other_optima=expects_other_optima
        )

    def first_point(self) -> Floats:
        x = self._sampled()
        sizes = self.sizes_from_window()
        if sizes is not None:
            x[self.problem.decisions] = sizes
        return self._operated(x)

    def sizes_from_window(self) -> Floats | None:
        """Solve a few of the years: sizes far from their optimum make the full solve crawl."""
        problem, should_stop = self.problem, self.search.should_stop
        years = int(problem.case.time.axis.year_shares.sum())
        if problem.is_small or not self._has_sizes or years < 2 or problem.case.economics.periods:
            return None
        if should_stop() or (self._may_skip_dynamic_programming and needs_warm_up(problem.program)):
            return None
        least = settings.WINDOW_MIN_YEARS
        if problem.free_variables > settings.HUGE_MODEL:
            least = settings.WINDOW_MIN_YEARS_IF_HUGE
        length = max(least if years >= 2 * least else 1, years // settings.WINDOW_DIVISOR)
        first = int(self.search.random.integers(years - length + 1))
        try:
            short = CompiledProblem(window(problem.case, first, length), problem.verbose)
        except (PluginError, ValueError):  # a facility that cannot be cut to other years
            return None
        if len(short.decisions) != len(problem.decisions):
            return None
        x = ColdStart(short, self.seed, self.number, should_stop).first_point()
        found = short.local.solve_roughly(x, LOOSE_TOLERANCE, should_stop)
        self._window_looked_convex = found.looks_convex
        return found.x[short.decisions] if found.has_iterate else None

    def rescue(self, stopped: Solution, seconds: float = settings.RESCUE_SECONDS) -> Solution:
        """Any plan, for a search that was stopped before it had one."""
        deadline = time.monotonic() + seconds
        search = attrs.evolve(self.search, should_stop=lambda: time.monotonic() > deadline)
        program = self.problem.program
        if stopped.has_iterate and stopped.iterations >= settings.RESCUE_MIN_ITERATIONS:
            # What is partly built is rounded up, which leaves its size as it is.
            rounded_up = np.where(program.integer, np.ceil(stopped.x - _NOT_BUILT), stopped.x)
            solver = search.solver_with_integers_of(rounded_up)
            found = solver.any_plan(stopped.x, search.should_stop, warm_up=False)
            if found.status.has_point:
                return found
        if program.integer.any():
            minlp = MinlpSearch(self.problem, search.kept_full, search.should_stop)
            found = minlp.any_plan(self._sampled())
        else:
            x = search.kept_full(self._sampled())
            found = self.problem.local.any_plan(x, search.should_stop, warm_up=True)
        return found if found.status.has_point else stopped

    def _solve_continuous(self) -> Solution:
        problem = self.problem
        if problem.is_small and self.number % 2:
            # Starts from dynamic programming resemble each other, and a random one costs little.
            x = self._sampled()
            # Its guesses are not used, but plugins can count on a call of `guess_start` a start.
            first_guess(problem.cascade, x)
            return self.search.solve(problem.local, x, [IPOPT_DEFAULTS])
        x = self.first_point()
        presets = [distant_start(problem.program), fallback(len(x))]
        return self.search.solve(problem.local, x, presets)

    def _sampled(self) -> Floats:
        problem = self.problem
        bounded, typical = problem.local.bounded, problem.compiled.typical
        return sampled_point(bounded, problem.decisions, typical, self.seed, self.number)

    def _operated(self, x: Floats) -> Floats:
        needs_no_good_start = self._window_looked_convex or needs_warm_up(self.problem.program)
        if self._may_skip_dynamic_programming and needs_no_good_start:
            return self.search.kept_full(x)
        return self.search.operated(x)

    @property
    def _may_skip_dynamic_programming(self) -> bool:
        """The first start of a large model does without it, if that model looks convex."""
        return self.number == 0 and not self.problem.is_small

    @property
    def _has_sizes(self) -> bool:
        return len(self.problem.decisions) > 0 and self.problem.variant.fixed is None

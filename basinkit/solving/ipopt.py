"""Nonlinear programs on the Ipopt of the CasADi wheel."""

import enum
import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import casadi
import numpy as np

from basinkit.case.units import Series
from basinkit.solving.convexity import convex_terms
from basinkit.solving.presolve import Presolved, presolved
from basinkit.solving.program import Program, Solution, Status
from basinkit.solving.scaled_problem import ScaledProblem
from basinkit.threads import one_blas_thread

_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
# MUMPS's usual pivot threshold delays so many pivots here that one iteration can take seconds.
_QUICK = {"mumps_pivtol": 1e-10, "mumps_scaling": 0, "mumps_permuting_scaling": 0}
COLD: Mapping[str, Any] = {}
"""Ipopt's own cautious settings."""
WARM: Mapping[str, Any] = {**_QUICK, "mu_init": 1e-4, "max_iter": 300} | dict.fromkeys(
    _PUSHES, 1e-6
)
"""For a point next to an optimum."""
ROUGH: Mapping[str, Any] = {
    **_QUICK,
    "tol": 1e-2,
    "constr_viol_tol": 1e-4,
    "compl_inf_tol": 1e-2,
    "max_iter": 200,
}
"""For an answer that only makes a start."""
_MEHROTRA = {**_QUICK, "mehrotra_algorithm": "yes", "least_square_init_primal": "no"} | {
    "bound_push": 0.1,
    "bound_frac": 0.1,
}
CONVEX: Mapping[str, Any] = {**_MEHROTRA, "tol": 1e-9, "bound_relax_factor": 1e-12, "max_iter": 200}
"""Mehrotra's predictor and corrector, which needs no good start."""
_APPROACH = "approach_iterations"  # an option of our own: see `Ipopt._approach`
_FULL_APPROACH, _HURRIED_APPROACH = 30, 16  # iterations
# The damping follows the curvature more closely than Ipopt's own, which saves an eighth.
_GOING_ON = {"warm_start_init_point": "yes", "perturb_dec_fact": 0.1, "perturb_inc_fact": 4} | {
    f"warm_start_{push}": 1e-5 for push in (*_PUSHES, "mult_bound_push")
}
_ANY_PLAN = {**_QUICK, "obj_scaling_factor": 1e-12, "mu_init": 1e-6, "max_iter": 200}
_ANY_PLAN |= dict.fromkeys(("tol", "dual_inf_tol", "compl_inf_tol"), 1e20)
_ALWAYS = {
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-9,
    "bound_relax_factor": 1e-10,
    "nlp_scaling_method": "none",
    "max_iter": 3000,
    "mumps_pivot_order": 6,  # QAMD, which suits the dense column of a size
    "mumps_mem_percent": 100,
    "constr_mult_init_max": 0.0,  # estimating first multipliers can take longer than the solve
    "min_refinement_steps": 0,
    "option_file_name": "",  # an ipopt.opt in the working folder must not change a plan
}
_MEANING = {
    "Solve_Succeeded": Status.LOCAL_OPTIMUM,
    "Solved_To_Acceptable_Level": Status.LOCAL_OPTIMUM,
    "Infeasible_Problem_Detected": Status.LOCALLY_INFEASIBLE,
    "Diverging_Iterates": Status.UNBOUNDED,
    "User_Requested_Stop": Status.STOPPED,
}
_FEASIBLE = 1e-8
_SLIGHT = 1e-3  # of the turnover: if the exact Hessian changes no more, the rest is nearly convex
_SMALL, _MIDDLING, _LARGE = 1500, 3000, 30_000  # variables


def lukewarm(variables: int) -> Mapping[str, Any]:
    """For a point that is well operated, but whose sizes may have far to go."""
    # In a large model a few stragglers would hold up each fall of the barrier parameter.
    patience = min(max(10 * (variables / 1e4) ** 2, 10), 1000)
    return {**_QUICK, "mu_init": 0.03, "barrier_tol_factor": patience, "max_iter": 1000}


def from_afar(program: Program) -> Mapping[str, Any]:
    """For a start that may be far from any optimum."""
    if is_approached(program):
        return {**_QUICK, "max_iter": 500, _APPROACH: _FULL_APPROACH}
    return lukewarm(len(program.lower))


def is_approached(program: Program) -> bool:
    """Whether `from_afar` begins with `Ipopt._approach`, as survey tables call for.

    Other models are spared it, for it loses what a start from dynamic programming knows.
    """
    return len(program.lower) > _SMALL and program.has_tables


def cautious(variables: int) -> Mapping[str, Any]:
    """For when other settings have failed, perhaps because there is no plan to find."""
    if variables <= _MIDDLING:
        return COLD
    # On the way to giving up the multipliers explode, and an iteration would take minutes.
    return {**_QUICK, "expect_infeasible_problem": "yes"}


class _Hessian(enum.Enum):
    EXACT = enum.auto()
    CONVEX_PART = enum.auto()
    IDENTITY = enum.auto()


class Ipopt:
    """A program made ready for Ipopt once, to be solved from many starts. No limit is waived."""

    def __init__(self, program: Program, verbose: bool = False) -> None:
        self._row_count, self._verbose = len(program.row_lower), verbose
        self.bounded, self._bounded_rows = program.tightened()
        self._watcher = _Watcher()
        self._solvers: dict[object, Any] = {}

    def solve(
        self, start: Series, options: Mapping[str, Any], should_stop: Callable[[], bool]
    ) -> Solution:
        if (self.bounded.lower > self.bounded.upper).any():
            return Solution(Status.INFEASIBLE)
        self._watcher.should_stop = should_stop
        arguments, options = self._problem.arguments(start), dict(options)
        if not (iterations := options.pop(_APPROACH, 0)):
            return self._solution(*self._run(arguments, options, _Hessian.EXACT))
        arguments, near = self._approach(arguments, iterations)
        options |= {**_GOING_ON, "mu_init": 1e-5 * self._mean_gain}
        found = self._solution(*self._run(arguments, options, _Hessian.EXACT))
        if not found.status.has_point:
            return attrs.evolve(found, iterations=found.iterations + near.iterations)
        moved = abs(found.objective - self.bounded.objective(near.x))
        return attrs.evolve(
            found,
            iterations=found.iterations + near.iterations,
            looks_convex=bool(moved <= _SLIGHT * self.bounded.turnover(found.x)),
        )

    def any_plan(self, start: Series, should_stop: Callable[[], bool], rough: bool) -> Solution:
        """The first feasible point that Newton's shortest steps lead to.

        A `rough` start is first brought some of the way to an optimum.
        """
        if (self.bounded.lower > self.bounded.upper).any():
            return Solution(Status.INFEASIBLE)
        self._watcher.should_stop = should_stop
        arguments = self._problem.arguments(start)
        if rough:
            arguments["x0"] = self._approach(arguments, _HURRIED_APPROACH)[0]["x0"]
        found = self._solution(*self._run(arguments, _ANY_PLAN, _Hessian.IDENTITY))
        if not found.status.has_point:
            return found
        return Solution(Status.FEASIBLE, found.x, found.objective, iterations=found.iterations)

    def _approach(
        self, arguments: dict[str, Any], iterations: int
    ) -> tuple[dict[str, Any], Solution]:
        """Come near an optimum with only the convex part of the Hessian.

        Where a head curve bends the wrong way in even one step, Ipopt damps its move in every
        variable, and so takes hundreds of iterations over what these few do.
        """
        options = {**_MEHROTRA, "max_iter": iterations, "bound_mult_init_val": self._mean_gain}
        found, stats = self._run(arguments, options, _Hessian.CONVEX_PART)
        reached = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        usable = all(values.is_regular() for values in reached.values())
        return arguments | (reached if usable else {}), self._solution(found, stats)

    def _run(
        self, arguments: dict[str, Any], options: Mapping[str, Any], hessian: _Hessian
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        key = (hessian, *sorted(options.items()))
        solver = self._solvers.get(key) or self._solver(options, hessian)
        if len(self.bounded.lower) <= _LARGE:  # a solver keeps its factors: hundreds of MB
            self._solvers[key] = solver
        return solver(**arguments), solver.stats()

    def _solution(self, found: dict[str, Any], stats: dict[str, Any]) -> Solution:
        program, scales = self._presolved.program, self._row_scales
        x = np.clip(found["x"].full().ravel() * program.scale, program.lower, program.upper)
        objective, ending = program.objective(x), stats["return_status"]
        status = _MEANING.get(ending, Status.FAILED)
        gave_up = status in (Status.FAILED, Status.STOPPED, Status.LOCALLY_INFEASIBLE)
        feasible = (program.excess(x) <= _FEASIBLE * scales[:-1]).all()
        if gave_up and feasible and np.isfinite(objective):
            status = Status.FEASIBLE
        prices = np.full(self._row_count, np.nan)
        rows = self._bounded_rows[self._presolved.rows]
        prices[rows] = found["lam_g"].full().ravel() * scales[-1] / scales[:-1]
        return Solution(
            status,
            np.clip(self._presolved.restored(x), self.bounded.lower, self.bounded.upper),
            objective if status.has_point else -np.inf,
            prices,
            stats.get("iter_count", 0),
            message="" if status == Status.LOCAL_OPTIMUM else f"Ipopt: {ending}",
            is_stationary=ending == "Solve_Succeeded",
            looks_convex=not any(stats.get("iterations", {}).get("regularization_size", [1])),
        )

    @functools.cached_property
    def _presolved(self) -> Presolved:
        return presolved(self.bounded)

    @functools.cached_property
    def _row_scales(self) -> Series:
        return self._presolved.program.row_scales()

    @functools.cached_property
    def _problem(self) -> ScaledProblem:
        return ScaledProblem(self._presolved.program, self._row_scales)

    @functools.cached_property
    def _mean_gain(self) -> float:
        """Of a variable, as Ipopt sees it. It is far above 1 if some works dwarf the others."""
        program = self._presolved.program
        gains = np.abs(program.typical_jacobian()[[-1]].toarray()[0]) * program.scale
        gains = gains[(gains > 0) & (program.lower < program.upper)]
        return float(max(gains.mean() / self._row_scales[-1], 1.0)) if len(gains) else 1.0

    def _solver(self, options: Mapping[str, Any], hessian: _Hessian) -> Any:
        problem, program = self._problem, self._presolved.program
        if hessian == _Hessian.IDENTITY:
            second_derivatives = problem.identity_hessian()
        else:
            exact = hessian == _Hessian.EXACT
            second_derivatives = problem.hessian(program.terms if exact else convex_terms(program))
        settings = {
            "ipopt": {**_ALWAYS, **options, "print_level": 5 if self._verbose else 0},
            "print_time": False,
            "show_eval_warnings": self._verbose,
            "iteration_callback": self._watcher,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "inputs_check": False,
            "grad_f": problem.gradient,
            "jac_g": problem.jacobian,
            "hess_lag": second_derivatives,
        }
        with one_blas_thread():  # Ipopt's own BLAS counts its threads as it loads
            return casadi.nlpsol("basin", "ipopt", problem.functions, settings)


class _Watcher(casadi.Callback):  # type: ignore[misc]
    """Asked after every iteration whether to stop. It takes none of the iterate."""

    def __init__(self) -> None:
        super().__init__()
        self.should_stop: Callable[[], bool] = lambda: False
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, arguments: object) -> list[int]:
        return [int(self.should_stop())]

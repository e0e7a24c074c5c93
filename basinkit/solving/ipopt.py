"""Nonlinear programs on the Ipopt of the CasADi wheel."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import casadi
import numpy as np
from scipy import sparse

from basinkit.case.units import Series
from basinkit.solving import formulas
from basinkit.solving.program import Program, Solution, Status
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
_MIDDLING, _LARGE = 3000, 30_000  # variables


def lukewarm(variables: int) -> Mapping[str, Any]:
    """For a point that is well operated, but whose sizes may have far to go."""
    # In a large model a few stragglers would hold up each fall of the barrier parameter.
    patience = min(max(10 * (variables / 1e4) ** 2, 10), 1000)
    return {**_QUICK, "mu_init": 0.03, "barrier_tol_factor": patience, "max_iter": 1000}


def cautious(variables: int) -> Mapping[str, Any]:
    """For when other settings have failed, perhaps because there is no plan to find."""
    if variables <= _MIDDLING:
        return COLD
    # On the way to giving up the multipliers explode, and an iteration would take minutes.
    return {**_QUICK, "expect_infeasible_problem": "yes"}


class Ipopt:
    """A program made ready for Ipopt once, to be solved from many starts."""

    def __init__(self, program: Program, verbose: bool = False) -> None:
        self._row_count, self._verbose = len(program.row_lower), verbose
        self.bounded, self._rows = program.tightened()
        self._row_scales = self.bounded.row_scales()
        self._watcher = _Watcher()
        self._solvers: dict[object, Any] = {}

    def solve(
        self, start: Series, options: Mapping[str, Any], should_stop: Callable[[], bool]
    ) -> Solution:
        program, scales = self.bounded, self._row_scales
        if (program.lower > program.upper).any():
            return Solution(Status.INFEASIBLE)
        solver = self._solver(options)
        self._watcher.should_stop = should_stop
        found = solver(**_scaled_arguments(program, scales, start))
        stats = solver.stats()
        if len(program.lower) > _LARGE:
            self._solvers.clear()  # a solver keeps its factors, which here take hundreds of MB
        x = np.clip(found["x"].full().ravel() * program.scale, program.lower, program.upper)
        rows = program.rows(x)
        excess = np.maximum(program.row_lower - rows[:-1], rows[:-1] - program.row_upper)
        status = _MEANING.get(stats["return_status"], Status.FAILED)
        gave_up = status in (Status.FAILED, Status.STOPPED, Status.LOCALLY_INFEASIBLE)
        if gave_up and (excess <= _FEASIBLE * scales[:-1]).all() and np.isfinite(rows[-1]):
            status = Status.FEASIBLE
        prices = np.full(self._row_count, np.nan)
        prices[self._rows] = found["lam_g"].full().ravel() * scales[-1] / scales[:-1]
        message = "" if status == Status.LOCAL_OPTIMUM else f"Ipopt: {stats['return_status']}"
        objective = float(rows[-1] + program.offset)
        return Solution(status, x, objective, prices, stats.get("iter_count", 0), message=message)

    @functools.cached_property
    def _problem(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return _scaled_problem(self.bounded, self._row_scales)

    def _solver(self, options: Mapping[str, Any]) -> Any:
        key = tuple(sorted(options.items()))
        if key not in self._solvers:
            problem, derivatives = self._problem
            settings = {
                "ipopt": {**_ALWAYS, **options, "print_level": 5 if self._verbose else 0},
                "print_time": False,
                "show_eval_warnings": self._verbose,
                "iteration_callback": self._watcher,
                "calc_lam_p": False,
                "no_nlp_grad": True,
                "inputs_check": False,
                **derivatives,
            }
            with one_blas_thread():  # Ipopt's own BLAS counts its threads as it loads
                self._solvers[key] = casadi.nlpsol("basin", "ipopt", problem, settings)
        return self._solvers[key]


def _scaled_problem(program: Program, row_scales: Series) -> tuple[dict[str, Any], dict[str, Any]]:
    """The program as a CasADi minimisation in scaled variables, and its derivatives."""
    count, scale = len(program.row_lower), program.scale
    factors = np.append(1 / row_scales[:-1], -1 / row_scales[-1])
    linear = sparse.csr_array(sparse.diags_array(factors) @ program.linear.multiply(scale))
    groups = [attrs.evolve(t, weights=t.weights * factors[t.rows]) for t in program.terms]
    in_rows = [t.select(t.rows < count) for t in groups if (t.rows < count).any()]
    in_objective = [
        attrs.evolve(t, rows=t.rows - count).select(t.rows == count)
        for t in groups
        if (t.rows == count).any()
    ]
    x, p = casadi.MX.sym("x", len(scale)), casadi.MX.sym("p", 0)
    unscaled = x * formulas.column(scale)
    f = formulas.row_values(linear[[count]], in_objective, x, unscaled)
    g = formulas.row_values(linear[:count], in_rows, x, unscaled)
    gradient = casadi.densify(formulas.jacobian(linear[[count]], in_objective, unscaled, scale).T)
    jacobian = formulas.jacobian(linear[:count], in_rows, unscaled, scale)
    lam_f, lam_g = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", count)
    hessian = formulas.hessian(groups, unscaled, scale, casadi.vertcat(lam_g, lam_f))
    derivatives = {
        "grad_f": casadi.Function("nlp_grad_f", [x, p], [f, gradient]),
        "jac_g": casadi.Function("nlp_jac_g", [x, p], [g, jacobian]),
        "hess_lag": casadi.Function("nlp_hess_l", [x, p, lam_f, lam_g], [hessian]),
    }
    return {"x": x, "p": p, "f": f, "g": g}, derivatives


def _scaled_arguments(program: Program, row_scales: Series, start: Series) -> dict[str, Any]:
    arguments = {
        "x0": np.clip(start, program.lower, program.upper) / program.scale,
        "lbx": program.lower / program.scale,
        "ubx": program.upper / program.scale,
        "lbg": program.row_lower / row_scales[:-1],
        "ubg": program.row_upper / row_scales[:-1],
    }
    return {name: formulas.column(values) for name, values in arguments.items()}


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

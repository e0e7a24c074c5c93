"""Linear programs, with or without integers, on HiGHS."""

import threading
from collections.abc import Callable
from typing import Any

import attrs
import highspy
import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats
from basinkit.optimization.compiler.program import Program, Solution, Status
from basinkit.parallel.stopping import current_stop

PROVEN_GAP = 1e-7
_HUGE_MAX = "the max of an optional size is too far above its useful range; lower it"
_MODEL_STATUS = highspy.HighsModelStatus
# It ends the calling thread's scheduler alone, under either name. The second is the older.
_end_scheduler = (
    getattr(highspy.Highs, "resetThreadScheduler", None) or highspy.Highs.resetGlobalScheduler
)


def solve_linear(
    program: Program,
    should_stop: Callable[[], bool] | None = None,
    verbose: bool = False,
    gap: float = PROVEN_GAP,
    node_limit: int | None = None,
) -> Solution:
    """Solve an LP or a MILP, with every waivable limit kept.

    Branch and bound ends at the relative `gap`, or after `node_limit` nodes.
    """
    solution = _solve(program, should_stop, verbose, gap, node_limit)
    if not (program.integer.any() and solution.status.has_point):
        return solution
    # A binary variable that is only nearly zero could let a size through unpaid. So the integers
    # are rounded and held, and the LP that remains is solved.
    held = program.with_fixed(program.integer, np.round(solution.x[program.integer]))
    exact = _solve(held.relaxed(), None, verbose, gap)
    if not exact.status.has_point:
        return Solution(Status.FAILED, message=_HUGE_MAX)
    assert solution.bound is not None
    turnover = max(program.turnover(exact.x), 1e-9)
    proven = solution.bound - exact.objective <= 10 * PROVEN_GAP * turnover
    lost_by_rounding = not proven and solution.objective > exact.objective + gap * turnover
    return attrs.evolve(
        exact,
        status=solution.status if proven else Status.FEASIBLE,
        message=_HUGE_MAX if lost_by_rounding else "",
        bound=max(solution.bound, exact.objective),
    )


def _solve(
    program: Program,
    should_stop: Callable[[], bool] | None,
    verbose: bool,
    gap: float,
    node_limit: int | None = None,
) -> Solution:
    if (program.lower > program.upper).any():
        return Solution(Status.INFEASIBLE)
    row_scales = program.row_scales()
    highs = _load(program, row_scales, verbose)
    highs.setOptionValue("mip_rel_gap", gap)
    if node_limit is not None:
        highs.setOptionValue("mip_max_nodes", node_limit)
    abandoned = threading.Event()
    if should_stop is not None:
        _interrupt_when(highs, lambda: abandoned.is_set() or should_stop())
    _run(highs, abandoned)
    if highs.getModelStatus() in (_MODEL_STATUS.kUnboundedOrInfeasible, _MODEL_STATUS.kUnbounded):
        return _unbounded_or_infeasible(highs, len(program.lower), abandoned)
    return _read_solution(highs, program, row_scales)


def new_highs(verbose: bool) -> Any:
    """HiGHS on one thread, with no model yet."""
    highs = highspy.Highs()
    options = {
        "output_flag": verbose,
        "parallel": "off",
        "threads": 1,  # or branch and bound starts more, whatever "parallel" says
        "small_matrix_value": 1e-12,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def run_until_stopped(highs: Any) -> None:
    """Run a model that the caller has loaded, until it is solved or its task is asked to stop."""
    abandoned = threading.Event()
    should_stop = current_stop()
    _interrupt_when(highs, lambda: abandoned.is_set() or should_stop())
    try:
        _run(highs, abandoned)
    finally:
        highs.clearCallbacks()


def _run(highs: Any, abandoned: threading.Event) -> None:
    """Run HiGHS on a new thread. `abandoned` is set if the wait for it is interrupted.

    HiGHS keeps a scheduler for each thread that calls it. The caller's may have been started with
    another number of threads, which is an error, or have lost its threads in a fork, which hangs.
    """
    finished = threading.Event()
    errors: list[BaseException] = []

    def run() -> None:
        try:
            highs.run()
        except BaseException as error:
            errors.append(error)
        finally:
            _end_scheduler(False)  # on Windows, a thread that ends with a scheduler can deadlock
            finished.set()

    # Not a daemon, since a process that exits under a running HiGHS aborts.
    thread = threading.Thread(target=run, name="HiGHS", daemon=False)
    thread.start()
    try:
        finished.wait()
    except BaseException:
        abandoned.set()
        raise
    thread.join()
    if errors:
        raise errors[0]


def _read_solution(highs: Any, program: Program, row_scales: Floats) -> Solution:
    """The result of a run, with the scaling and the change of sign of `_load` undone."""
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == _MODEL_STATUS.kInfeasible:
        return Solution(Status.INFEASIBLE)
    stopped = status in (_MODEL_STATUS.kInterrupt, _MODEL_STATUS.kSolutionLimit)
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status != _MODEL_STATUS.kOptimal and not (stopped and feasible):
        message = f"HiGHS: {highs.modelStatusToString(status)}"
        return Solution(Status.STOPPED if stopped else Status.FAILED, message=message)
    found = highs.getSolution()
    x = np.clip(np.array(found.col_value) * program.scale, program.lower, program.upper)
    objective = program.objective(x)
    bound = None if stopped else objective
    if program.integer.any():
        bound = -info.mip_dual_bound * row_scales[-1]
    prices = -np.array(found.row_dual) * row_scales[-1] / row_scales[:-1]
    outcome = Status.FEASIBLE if stopped else Status.OPTIMAL
    iterations = max(info.simplex_iteration_count, 0)
    return Solution(outcome, x, objective, prices, iterations, bound)


def _load(program: Program, row_scales: Floats, verbose: bool) -> Any:
    """HiGHS, set to minimise the negated objective, with typical rows and variables near 1."""
    scaled = sparse.diags_array(1 / row_scales) @ program.linear @ sparse.diags_array(program.scale)
    scaled = sparse.csr_array(scaled)
    rows = scaled[:-1]
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_ = -scaled[[-1]].toarray().ravel()
    lp.offset_ = -program.offset / row_scales[-1]
    lp.col_lower_ = program.lower / program.scale
    lp.col_upper_ = program.upper / program.scale
    lp.row_lower_ = program.row_lower / row_scales[:-1]
    lp.row_upper_ = program.row_upper / row_scales[:-1]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = rows.indptr
    lp.a_matrix_.index_ = rows.indices
    lp.a_matrix_.value_ = rows.data
    if program.integer.any():
        integer, continuous = highspy.HighsVarType.kInteger, highspy.HighsVarType.kContinuous
        lp.integrality_ = [integer if flag else continuous for flag in program.integer.tolist()]
    highs = new_highs(verbose)
    options = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
        "mip_abs_gap": 1e-9,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    return highs


def _interrupt_when(highs: Any, should_stop: Callable[[], bool]) -> None:
    def check(event: Any) -> None:
        if should_stop():
            event.interrupt()

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(check)


def _unbounded_or_infeasible(highs: Any, columns: int, abandoned: threading.Event) -> Solution:
    """Tell the two apart by solving with no objective: if there is a plan, it was unbounded."""
    highs.changeColsCost(columns, np.arange(columns), np.zeros(columns))
    _run(highs, abandoned)
    meaning = {
        _MODEL_STATUS.kOptimal: Status.UNBOUNDED,
        _MODEL_STATUS.kInfeasible: Status.INFEASIBLE,
    }
    return Solution(meaning.get(highs.getModelStatus(), Status.FAILED))

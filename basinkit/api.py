"""Finding the best plan for a case."""

import os
from typing import TYPE_CHECKING

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, loaded
from basinkit.optimization.options import checked_options

if TYPE_CHECKING:
    from basinkit.results.plan import Plan


@collective
def solve(
    case: Case | CaseSource,
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = False,
    verbose: bool = False,
) -> "Plan":
    """Find the sizes and the operation with the greatest net benefit, with perfect foresight.

    A linear or convex model is solved once, to a proven optimum. Any other is searched from
    several starts. Under mpirun or srun the ranks share the starts. Every rank must then call
    this, and every rank gets the plan.

    Args:
        case: A loaded case, or whatever `load` takes.
        starts: How many starts to make. By default from 1 to 16, by the model's size and by
            whether the first ones agree.
        seed: The seed of the starts. The same seed gives the same plan on any number of workers.
        jobs: How many local processes to use. By default all cores, if that saves time.
        solver: "highs", "ipopt", or any solver that Pyomo knows. By default HiGHS solves a linear
            model, and Ipopt any other.
        time_limit: Seconds after which the search stops, and gives the best plan so far.
        checkpoint: A file to which each finished start is saved. One run at a time can use it.
        resume: Whether to take the finished starts from that file.
        progress: Whether to show a progress bar.
        verbose: Whether to show the solvers' logs.

    Returns:
        The best plan that passed the audit, in the case's units.

    Raises:
        InputError: The case or an option is at fault.
        InfeasibleError: No plan was found that meets the limits. The message names them.
        UnboundedError: The net benefit can grow without end.
        SolverError: The solver failed, or was stopped before it had a plan.

    Example:
        A town needs 4 MCM in each of two seasons, and the river runs only in the first.

        >>> import basinkit
        >>> plan = basinkit.solve({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 100, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "min": 4},
        ...     },
        ... })
        >>> plan.status, round(plan.summary["sizes"]["dam"]["capacity"]), round(plan.net_benefit)
        ('optimal', 4, -20)
    """
    options, run = checked_options(
        starts=starts,
        seed=seed,
        jobs=jobs,
        solver=solver,
        time_limit=time_limit,
        checkpoint=checkpoint,
        resume=resume,
    )

    from basinkit._util.locks import holding_file
    from basinkit._util.progress import progress_bar
    from basinkit.optimization.search.plan_search import search_plan
    from basinkit.optimization.to_plan import plan_from_search
    from basinkit.parallel.mpi_pool import run_on_ranks

    def lead() -> "Plan":
        checked = loaded(case)
        shown = progress and not verbose
        with holding_file(run.checkpoint), progress_bar("starts", shown) as report:
            search = search_plan(checked, options, run, verbose, report)
            return plan_from_search(search, time_limit)

    return run_on_ranks(lead)

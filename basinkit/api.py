"""Finding the best plan for a case, and proving how good a plan is."""

import os
from typing import TYPE_CHECKING

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, loaded
from basinkit.optimization.options import checked_gap, checked_options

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
    bound: bool = False,
    gap: float | None = None,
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
        bound: Whether to go on and prove an upper bound on the net benefit of every plan. It
            goes in `summary["search"]["proven_bound"]`.
        gap: A share of the net benefit, such as 0.02. The starts and the bound then go on until
            no plan can be better by more than that, or until the time limit.

    Returns:
        The best plan that passed the audit, in the case's units.

    Raises:
        InputError: The case or an option is at fault.
        InfeasibleError: No plan was found that meets the limits. The message names them.
        UnboundedError: The net benefit can grow without end.
        SolverError: The solver failed, or was stopped before it had a plan, or the bound came
            out below the plan.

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
    gap = checked_gap(gap)

    from basinkit._util.locks import holding_file
    from basinkit._util.progress import progress_bar, status_line
    from basinkit.optimization.search.plan_search import search_plan
    from basinkit.optimization.to_plan import plan_from_search
    from basinkit.parallel.mpi_pool import run_on_ranks

    def lead() -> "Plan":
        checked = loaded(case)
        shown = progress and not verbose
        with holding_file(run.checkpoint):
            with progress_bar("starts", shown) as report:
                search = search_plan(checked, options, run, verbose, report, gap is not None)
            if bound or gap:
                from basinkit.optimization.search.proof import with_proof  # numba is slow to import

                with status_line(shown) as status:
                    search = with_proof(search, gap, run, status)
            return plan_from_search(search, time_limit)

    return run_on_ranks(lead)


@collective
def prove(
    case: Case | CaseSource,
    plan: "Plan | str | os.PathLike[str]",
    *,
    gap: float | None = None,
    jobs: int | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = False,
) -> "Plan":
    """Prove an upper bound on the net benefit of every plan, for a plan that was found before.

    The plan itself stays as it is. Under mpirun or srun every rank must call this.

    Args:
        case: The case that the plan was found for, or whatever `load` takes.
        plan: What `solve` returned, or the folder that it was saved in.
        gap: A share of the net benefit, such as 0.02. The work goes on until no plan can be better
            by more than that, or until the time limit. By default it aims for 3% or less,
            with a limited effort.
        jobs: How many local processes to use. By default all cores, if that saves time.
        time_limit: Seconds after which it stops, with the bound so far.
        checkpoint: The checkpoint of `solve`, or any other path. The work is saved beside it, in
            a file with ".bound" before its suffix.
        resume: Whether to go on from that file.
        progress: Whether to show the bound as it falls.

    Returns:
        The same plan, with the bound in `summary["search"]["proven_bound"]`. That is None if no
        bound can be proven, and a note then names the term that prevents it.

    Raises:
        InputError: The case or an option is at fault, or the plan is not an optimised one for
            this case.
        SolverError: The bound came out below the plan.

    Example:
        An invented lake, whose head rises with its storage, so that the model is not convex.

        >>> import basinkit
        >>> level = {"polynomial": [10, 2]}
        >>> plant = {"type": "hydropower", "at": "site", "reservoir": "dam", "tailwater": 0}
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site", "capacity": 8, "level": level},
        ...         "plant": plant | {"capacity": "1 MW", "efficiency": 0.8, "price": [40, 60]},
        ...     },
        ... }
        >>> plan = basinkit.prove(case, basinkit.solve(case), gap=0.01)
        >>> 1 <= plan.summary["search"]["proven_bound"] / plan.net_benefit <= 1.01
        True
    """
    _, run = checked_options(jobs=jobs, time_limit=time_limit, checkpoint=checkpoint, resume=resume)
    gap = checked_gap(gap)

    from basinkit._util.locks import holding_file
    from basinkit._util.progress import status_line
    from basinkit.optimization.saved_plans import with_proven_bound
    from basinkit.parallel.mpi_pool import run_on_ranks

    def lead() -> "Plan":
        with holding_file(run.checkpoint), status_line(progress) as status:
            return with_proven_bound(loaded(case), plan, gap, run, status)

    return run_on_ranks(lead)

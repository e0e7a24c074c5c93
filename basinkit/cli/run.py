"""The verbs that take one case to one plan."""

import math
from pathlib import Path
from typing import Annotated

import typer

import basinkit
from basinkit.cli.common import load_case, run_verb
from basinkit.cli.options import (
    CasePath,
    Debug,
    Gap,
    Guide,
    Jobs,
    Out,
    Policy,
    Resume,
    Seed,
    Settings,
    SizesOnly,
    Solver,
    Starts,
    TimeLimit,
)
from basinkit.cli.process import announce
from basinkit.cli.saving import CHECKPOINT, default_out, holding_out, save_and_show, unlinked
from basinkit.errors import InputError, Problem

_PLAN_TABLES = ("series", "steps", "sizes", "ledger", "starts")


def run(
    case: CasePath,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Solver = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also prove how much better any plan can be.")
    ] = False,
    gap: Gap = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solvers' logs.")] = False,
    debug: Debug = False,
) -> None:
    """Find the best plan for a case, and write its result files."""

    def action() -> None:
        share = _share_of(gap)
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_plan

        folder = out or default_out(case)
        with holding_out(folder, _PLAN_TABLES):
            plan = basinkit.solve(
                loaded,
                starts=starts,
                seed=seed,
                jobs=jobs,
                solver=solver,
                time_limit=time_limit,
                checkpoint=folder / CHECKPOINT,
                resume=resume,
                progress=True,
                verbose=verbose,
                bound=bound,
                gap=share,
            )
            save_and_show(plan, folder, show_plan)

    run_verb(action, debug)


def prove(
    case: CasePath,
    plan: Annotated[Path, typer.Option(metavar="DIR", help="The saved results of basinkit run.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go.", show_default="--plan"),
    ] = None,
    settings: Settings = None,
    gap: Gap = None,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Prove how much better than a saved plan any other can be."""

    def action() -> None:
        share = _share_of(gap)
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_plan

        saved = basinkit.Plan.read(plan)
        folder = out or plan
        with holding_out(folder, _PLAN_TABLES):
            proven = basinkit.prove(
                loaded,
                saved,
                gap=share,
                jobs=jobs,
                time_limit=time_limit,
                checkpoint=folder / CHECKPOINT,
                resume=resume,
                progress=True,
            )
            save_and_show(proven, folder, show_plan)

    run_verb(action, debug)


def _share_of(gap: str | None) -> float | None:
    """0.02 for "2%" and for "0.02"."""
    if gap is None:
        return None
    number, percent, rest = gap.partition("%")
    try:
        share = float(number) / (100 if percent else 1)
    except ValueError:
        share = math.nan
    if rest.strip() or not 0 < share < 1:
        cause = f"must be above 0% and below 100%, written as in 2% or 0.02, not {gap!r}"
        raise InputError(Problem("--gap", "", cause))
    return share


def check(case: CasePath, settings: Settings = None, debug: Debug = False) -> None:
    """Read a case and build its model, without solving it."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_case
        from basinkit.optimization.problem import CompiledProblem

        show_case(CompiledProblem(loaded))

    run_verb(action, debug)


def example(
    name: Annotated[str | None, typer.Argument(help="Left out: list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: NAME.")] = None,
    debug: Debug = False,
) -> None:
    """Copy an example case into a folder, or list the examples."""

    def action() -> None:
        from basinkit.cli.examples import copy_example, example_names

        if name is None:
            for known, title in example_names().items():
                print(f"{known:18}{title}")
        else:
            copy_example(name, folder or unlinked(Path(name), "DIR"))
            announce(f"Copied {name} to {folder or name}. Solve it with basinkit run.")

    run_verb(action, debug)


def simulate(
    case: CasePath,
    out: Out = None,
    settings: Settings = None,
    plan: Guide = None,
    sizes_only: SizesOnly = False,
    policy: Policy = None,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="Also optimise the same works, for comparison.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Step a case through its inflows under its operating rules, and write the result files."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_simulation
        from basinkit.simulation import api

        folder = out or default_out(case, "-simulated")
        with holding_out(folder, api.TABLES, [plan, policy]):
            result = api.simulate(
                loaded, plan, sizes_only=sizes_only, foresight=foresight, policy=policy
            )
            save_and_show(result, folder, show_simulation)

    run_verb(action, debug)

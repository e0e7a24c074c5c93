"""The verbs that take one case to one plan."""

from pathlib import Path
from typing import Annotated

import typer

import basinkit
from basinkit.cli.common import load_case, run_verb
from basinkit.cli.options import (
    CasePath,
    Debug,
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
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solvers' logs.")] = False,
    debug: Debug = False,
) -> None:
    """Find the best plan for a case, and write its result files."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_plan

        folder = out or default_out(case)
        with holding_out(folder, ("series", "steps", "sizes", "ledger", "starts")):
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
            )
            save_and_show(plan, folder, show_plan)

    run_verb(action, debug)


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

"""The verbs. Each turns its arguments into calls of the Python API."""

from pathlib import Path
from typing import Annotated

import typer

import basinkit
from basinkit.cli import authoring, flows, reporting, simulating, studying
from basinkit.cli.running import (
    CHECKPOINT,
    CasePath,
    Debug,
    Jobs,
    Out,
    Resume,
    Seed,
    Settings,
    Starts,
    TimeLimit,
    carry_out,
    default_out,
    load_case,
)
from basinkit.errors import InputError, Problem, suggest

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"max_content_width": 110},
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        import importlib.metadata

        print(f"basinkit {importlib.metadata.version('basinkit')}")
        raise typer.Exit


@app.callback()
def _basinkit(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """River-basin planning: what to build, how big, and how to run it.

    Exit status: 0 done, 2 bad input, 3 infeasible or unbounded, 4 the solver found no plan.
    """


@app.command()
def run(
    case: CasePath,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    solver: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="highs, ipopt, or any solver that Pyomo knows."),
    ] = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solvers' logs.")] = False,
    debug: Debug = False,
) -> None:
    """Find the best plan for a case, and write its result files."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_plan
        from basinkit.results.folder import PLAN_FILES, check_destination

        folder = out or default_out(case)
        check_destination(folder, PLAN_FILES)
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
        plan.save(folder)
        show_plan(plan, folder)

    carry_out(action, debug)


@app.command()
def check(case: CasePath, settings: Settings = None, debug: Debug = False) -> None:
    """Read a case and build its model, without solving it."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.display import show_case
        from basinkit.solving.basin import Basin

        show_case(Basin(loaded))

    carry_out(action, debug)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Left out: list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: NAME.")] = None,
    debug: Debug = False,
) -> None:
    """Copy an example case into a folder, or list the examples."""

    def action() -> None:
        from basinkit.examples import copy_example, example_names

        if name is None:
            for known, title in example_names().items():
                print(f"{known:18}{title}")
        else:
            copy_example(name, folder or Path(name))
            print(f"Copied {name} to {folder or name}. Solve it with basinkit run.")

    carry_out(action, debug)


@app.command()
def types(
    name: Annotated[str | None, typer.Argument(help="Show only this type.")] = None,
    debug: Debug = False,
) -> None:
    """List the installed facility types and rules, with their fields and units."""

    def action() -> None:
        from basinkit.cli.display import show_types
        from basinkit.plugin.registry import Registry

        registry = Registry.installed()
        known = [*sorted(registry.types), *sorted(registry.rules)]
        if name is not None and name not in known:
            raise InputError(Problem("", "", f"unknown type {name!r}{suggest(name, known)}"))
        show_types(registry, [name] if name else known)

    carry_out(action, debug)


@app.command()
def schema(debug: Debug = False) -> None:
    """Print a JSON Schema for case files, with the installed plugins' types."""

    def action() -> None:
        import json

        from basinkit.plugin.registry import Registry
        from basinkit.schema import case_schema

        print(json.dumps(case_schema(Registry.installed()), indent=1))

    carry_out(action, debug)


for _verb in (*simulating.VERBS, *studying.VERBS, *reporting.VERBS, *authoring.VERBS):
    app.command()(_verb)
app.add_typer(flows.app, name="flows")

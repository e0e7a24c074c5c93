"""The command and its verbs. Each turns its arguments into calls of the Python API."""

from collections.abc import Callable
from typing import Annotated

import typer

from basinkit.cli import flows, importing, plugins, report, run, studies
from basinkit.cli.launching import Command

app = typer.Typer(
    cls=Command,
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
    mpi: Annotated[  # `Command` acts on it
        bool | None,
        typer.Option(
            "--mpi/--no-mpi",
            help="Join the other ranks, or work alone, with any verb. Or set BASINKIT_MPI=on|off.",
            show_default="join under mpirun or srun",
        ),
    ] = None,
) -> None:
    """River-basin planning: what to build, how big, and how to run it.

    Exit status: 0 done, 2 bad input, 3 infeasible or unbounded, 4 the solver found no plan.
    """


_VERBS: tuple[Callable[..., None], ...] = (
    run.run,
    run.prove,
    run.check,
    run.simulate,
    report.report,
    run.example,
    importing.import_pywr,
    *studies.VERBS,
    plugins.types,
    plugins.schema,
    plugins.scaffold,
    plugins.doctor,
)
for _verb in _VERBS:
    app.command()(_verb)
app.add_typer(flows.app, name="flows")

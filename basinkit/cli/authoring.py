"""The verbs that start a plugin and check the installation."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from basinkit.cli.running import Debug, carry_out, printable
from basinkit.errors import BasinkitError


def scaffold(
    name: Annotated[str, typer.Argument(help="The new facility type, such as fish_farm.")],
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: NAME.")] = None,
    description: Annotated[
        str | None, typer.Option(metavar="TEXT", help="One line, for its README and metadata.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Write a new plugin: a facility type, a case and tests."""

    def action() -> None:
        from basinkit.scaffold import write_plugin

        write_plugin(name, folder or Path(name), description)
        print(printable(f"Wrote a plugin to {folder or name}. In that folder:"))
        print('  pip install -e ".[test]"\n  python -m pytest\n  basinkit run case')

    carry_out(action, debug)


def doctor(
    mpi_timeout: Annotated[
        int, typer.Option(min=1, max=3600, metavar="SECONDS", help="How long to wait for mpirun.")
    ] = 30,
    debug: Debug = False,
) -> None:
    """Check the installation: solvers, simulator, MPI and plugins."""

    def action() -> None:
        from basinkit.installation import FAILED, examine

        failed = []
        for part, verdict, detail in examine(mpi_timeout):
            print(printable(f"{verdict:8}{part:25} {' '.join(detail.split())}"), flush=True)
            failed += [part] * (verdict == FAILED)
        if failed:
            raise BasinkitError(f"not working: {', '.join(failed)}")

    carry_out(action, debug)


VERBS: tuple[Callable[..., None], ...] = (scaffold, doctor)

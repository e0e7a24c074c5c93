"""The verbs about what is installed, and the one that starts a plugin."""

from pathlib import Path
from typing import Annotated

import typer

from basinkit.cli.common import printable, run_verb
from basinkit.cli.options import Debug
from basinkit.cli.process import announce
from basinkit.cli.saving import unlinked
from basinkit.errors import BasinkitError, InputError, Problem, suggest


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
        from basinkit.cli.scaffold import write_plugin

        write_plugin(name, folder or unlinked(Path(name), "DIR"), description)
        announce(f"Wrote a plugin to {folder or name}. In that folder:")
        print('  pip install -e ".[test]"\n  python -m pytest\n  basinkit run case')

    run_verb(action, debug)


def doctor(
    mpi_timeout: Annotated[
        int, typer.Option(min=1, max=3600, metavar="SECONDS", help="How long to wait for mpirun.")
    ] = 30,
    debug: Debug = False,
) -> None:
    """Check the installation: solvers, simulator, MPI and plugins."""

    def action() -> None:
        from basinkit.cli.doctor import FAILED, examine

        failed = []
        for part, verdict, detail in examine(mpi_timeout):
            one_line = " ".join(detail.split())
            print(printable(f"{verdict:8}{part:25} {one_line}"), flush=True)
            if verdict == FAILED:
                failed.append(part)
        if failed:
            raise BasinkitError(f"not working: {', '.join(failed)}")

    run_verb(action, debug)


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

    run_verb(action, debug)


def schema(debug: Debug = False) -> None:
    """Print a JSON Schema for case files, with the installed plugins' types."""

    def action() -> None:
        import json

        from basinkit.case.json_schema import case_schema
        from basinkit.plugin.registry import Registry

        print(json.dumps(case_schema(Registry.installed()), indent=1))

    run_verb(action, debug)

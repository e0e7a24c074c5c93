"""The verb that translates another program's model into a case."""

from pathlib import Path
from typing import Annotated

import typer

from basinkit.cli.common import run_verb
from basinkit.cli.options import Debug


def import_pywr(
    model: Annotated[Path, typer.Argument(metavar="MODEL.json", help="The Pywr model.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")],
    debug: Debug = False,
) -> None:
    """Translate a Pywr model into a case, for `basinkit simulate DIR`."""

    def action() -> None:
        from basinkit.cli.terminal import say, show_notes
        from basinkit.importers.pywr.translation import import_model

        notes = import_model(model, folder)
        say(f"Wrote {folder / 'case.toml'}. Run it with: basinkit simulate {folder}")
        show_notes(notes)

    run_verb(action, debug)

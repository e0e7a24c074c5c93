"""The course that every flow verb takes: read, estimate, write, report."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from basinkit.cli.common import run_verb
from basinkit.cli.process import announce
from basinkit.errors import InputError

if TYPE_CHECKING:
    from basinkit.cli.flows.reading import SeriesFile
    from basinkit.hydrology import Estimate


def read(path: Path, layout: Sequence[str] | None) -> "SeriesFile":
    from basinkit.cli.flows.reading import SeriesFile

    return SeriesFile(path, layout)


def deliver(
    estimate: Callable[[], "Estimate"],
    inputs: Sequence[Path],
    out: Path | None,
    basis: Path | None = None,
    *,
    shown: Literal["table", "basis", "both"],
    debug: bool,
) -> None:
    """Run `estimate`, write its table to `out` and its basis to `basis`, and print `shown`."""

    def action() -> None:
        from basinkit.cli.flows.printing import show_frame
        from basinkit.cli.flows.writing import holding_targets, write_tables
        from basinkit.cli.terminal import show_notes

        with holding_targets([path for path in (out, basis) if path], inputs):
            try:
                result = estimate()
            except InputError as error:
                raise _in_terms_of_files(error, inputs) from error
            tables = {}
            if out:
                tables[out] = result.table
            if basis:
                tables[basis] = result.basis
            write_tables(tables)
        if shown != "basis":
            show_frame(result.table, "--out")
        if shown != "table":
            show_frame(result.basis, "--basis")
        show_notes(result.notes)
        for path, table in tables.items():
            noun = "row" if len(table) == 1 else "rows"
            announce(f"Wrote {len(table):,} {noun} to {path}")

    run_verb(action, debug)


def _in_terms_of_files(error: InputError, inputs: Sequence[Path]) -> InputError:
    """Replace the names of a function's arguments by the files and options that the user gave."""
    file_of_argument = {
        "flows": str(inputs[0]),
        "record": str(inputs[0]),
        "reference": str(inputs[-1]),
        "gauges": ", ".join(map(str, inputs)),
    }
    problems = []
    for problem in error.problems:
        if problem.source:
            problems.append(problem)
        elif problem.key in file_of_argument:
            problems.append(problem._replace(source=file_of_argument[problem.key], key=""))
        elif problem.key.startswith("sites"):
            problems.append(problem._replace(source=str(inputs[-1])))
        else:
            cause = problem.cause
            if problem.key.endswith("unit") and " is in " in cause:
                cause += ". If the file is wrong, overrule it with --layout unit=UNIT"
            problems.append(problem._replace(key="--" + problem.key.replace("_", "-"), cause=cause))
    return InputError(*problems)

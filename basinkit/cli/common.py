"""What every verb shares: where its results go, and how it ends."""

import os
import sys
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from basinkit.cli.launching import run_launched
from basinkit.errors import BasinkitError, InputError, Problem, SolverError

if TYPE_CHECKING:
    from basinkit.case.case import Case

CHECKPOINT = "checkpoint.jsonl"


def run_verb(action: Callable[[], None], debug: bool) -> None:
    """Run a verb and exit with its status. Under a launcher, rank 0 runs it and the rest help."""

    def lead() -> int:
        try:
            action()
        except BrokenPipeError:  # the reader of our output has seen enough
            # Python flushes the output as it exits, which would raise the error again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (Exception, KeyboardInterrupt) as error:
            return _report(error, debug)
        sys.stdout.flush()
        return 0

    raise typer.Exit(run_launched(lead, lambda error: _report(error, debug)))


def overrides_of(settings: list[str] | None) -> dict[str, object]:
    """The values of `--set KEY=VALUE`, by dotted key."""
    from basinkit.case.document import parse_setting

    return dict(map(parse_setting, settings or []))


def layout_of(settings: list[str] | None) -> dict[str, object]:
    """The values of `--layout KEY=VALUE`, by key."""
    layout = {}
    for setting in settings or []:
        key, _, _ = setting.partition("=")
        layout[key.strip()] = _layout_value(setting)
    return layout


def _layout_value(setting: str) -> object:
    from basinkit.case.document import parse_setting

    key, _, text = setting.partition("=")
    if key == "sheet" or (key == "separator" and len(text) == 1):  # 2019 and a space are text
        return text.strip("\"'")
    with_tab_quoted = setting.replace("=\\t", '="\\t"')
    try:
        _, value = parse_setting(with_tab_quoted)
    except InputError as error:
        raise InputError(error.problems[0]._replace(source="--layout")) from None
    return value


def load_case(path: Path, settings: list[str] | None) -> "Case":
    from basinkit import load

    return load(path, overrides_of(settings))


def check_folder(folder: Path, tables: Iterable[str], plans: Iterable[Path | None] = ()) -> None:
    """Refuse a folder that cannot take the results, before any work is done.

    `plans` are the saved results that the verb reads.
    """
    from basinkit.output.folder import REPORT
    from basinkit.output.writing import SUMMARY, check_destination

    if any(plan is not None and folder.resolve() == plan.resolve() for plan in plans):
        raise InputError(Problem("--out", "", "is the plan's folder, and would replace the plan"))
    check_destination(folder, [SUMMARY, REPORT, *(f"{name}.csv" for name in tables)])


def default_out(case: Path, suffix: str = "") -> Path:
    """`results/FOLDER` for a case.toml, and `results/FOLDER-NAME` for any other NAME.toml."""
    path = case.resolve()
    if case.is_dir():
        path /= "case.toml"
    name = path.parent.name
    if path.name != "case.toml":
        name += f"-{path.stem}"
    return Path("results", name + suffix)


def _report(error: BaseException, debug: bool) -> int:
    """Print an error, and return its exit status."""
    if debug:
        traceback.print_exception(error)
    if isinstance(error, KeyboardInterrupt):
        print("error: interrupted before there was a result", file=sys.stderr)
        return SolverError.exit_status
    if isinstance(error, InputError):
        lines = [str(problem) for problem in error.problems]
    elif isinstance(error, BasinkitError):
        lines = [str(error)]
    else:
        lines = [f"unexpected {type(error).__name__}: {error} (--debug shows where)"]
    for line in lines:
        print(f"error: {printable(line)}", file=sys.stderr, flush=True)
    return getattr(error, "exit_status", SolverError.exit_status)


def printable(text: str) -> str:
    """With control codes spelt out, so that text from a file cannot command the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)

"""What every verb shares: its settings, and how it ends."""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from basinkit.cli.launching import run_launched
from basinkit.errors import BasinkitError, InputError, SolverError

if TYPE_CHECKING:
    from basinkit.case.case import Case


def run_verb(action: Callable[[], None], debug: bool) -> None:
    """Run a verb and exit with its status. Under a launcher, rank 0 runs it and the rest help."""

    def lead() -> int:
        try:
            action()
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

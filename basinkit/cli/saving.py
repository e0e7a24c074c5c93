"""Where a verb's results go, and saving them there."""

import contextlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from basinkit._util.signals import catching_signals
from basinkit.cli.process import announce
from basinkit.errors import InputError, Problem

if TYPE_CHECKING:
    from basinkit.results.base import Results

CHECKPOINT = "checkpoint.jsonl"
Saved = TypeVar("Saved", bound="Results")


def default_out(case: Path, suffix: str = "") -> Path:
    """`results/FOLDER` for a case.toml, and `results/FOLDER-NAME` for any other NAME.toml."""
    path = case.resolve()
    if case.is_dir():
        path /= "case.toml"
    name = path.parent.name
    if path.name != "case.toml":
        name += f"-{path.stem}"
    return unlinked(Path("results", name + suffix), "--out")


def unlinked(default: Path, option: str) -> Path:
    """A folder that the user did not name. A link there may have come with someone else's case."""
    for level in (*default.parents, default):
        if level.is_symlink():
            cause = (
                f"is a link to {level.readlink()}, and basinkit follows one only if told to; "
                f"to write there, give {default} as {option}"
            )
            raise InputError(Problem(str(level), "", cause))
    return default


def holding_out(
    folder: Path, tables: Iterable[str], plans: Iterable[Path | None] = ()
) -> contextlib.AbstractContextManager[None]:
    """Keep the folder for this run. Refuses, before any work, one that cannot take the results.

    `plans` are the saved results that the verb reads.
    """
    from basinkit.output.writing import REPORT, SUMMARY, holding_results

    if os.path.realpath(folder) in [os.path.realpath(plan) for plan in plans if plan]:
        cause = "is a folder that is read, and would replace the plan or the policy in it"
        raise InputError(Problem("--out", "", cause))
    return holding_results(folder, [SUMMARY, REPORT, *(f"{name}.csv" for name in tables)])


def save_and_show(results: Saved, folder: Path, show: Callable[[Saved], None]) -> None:
    """Results that cannot be saved are still shown, and then the error is raised."""
    try:
        with catching_signals(lambda _: None):  # a request to stop is about to be met
            results.save(folder)
    except InputError as error:
        show(results)
        advice = "the results that were shown are not saved"
        if (folder / CHECKPOINT).is_file():
            advice += "; the checkpoint is kept, for --resume"
        raise InputError(*error.problems, Problem(str(folder), "", advice)) from error
    except Exception:
        show(results)
        raise
    show(results)
    announce(f"\nResults: {folder}, with report.html")

"""What the studies' verbs share: running one, saving it and showing it."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from basinkit.cli.running import CHECKPOINT, carry_out, default_out

if TYPE_CHECKING:
    from basinkit.results.plan import Plan
    from basinkit.studies.study import Study

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Where the results go.", show_default="results/<case>-<study>"
    ),
]
PlanFolder = Annotated[
    Path | None,
    typer.Option("--plan", metavar="DIR", help="A saved plan.", show_default="the case's best"),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop; --resume continues.")
]

_FIGURES = (
    "expected_net_benefit",
    "tail_net_benefit",
    "value_of_stochastic_solution",
    "value_of_perfect_information",
    "greatest_regret",
    "expected_regret",
    "joint_cost",
    "total_cost",
)
_MEANING = {
    "optimal": "optimal (proven)",
    "local_optimum": "rests on local optima; better plans may exist",
    "feasible": "rests on plans that are not all shown to be optima",
    "failed": "no plan was found",
}
_MOST_ROWS, _MOST_COLUMNS = 40, 6


class Effort(NamedTuple):
    """The options that every study of a case takes."""

    settings: list[str] | None
    starts: int | None
    seed: int
    jobs: int | None
    time_limit: float | None
    resume: bool

    def options(self) -> dict[str, Any]:
        from basinkit.case.document import parse_setting

        options = self._asdict()
        return {"overrides": dict(map(parse_setting, options.pop("settings") or [])), **options}


def conduct(
    study: Callable[..., "Study"],
    source: Path,
    out: Path | None,
    tables: tuple[str, ...],
    debug: bool,
) -> None:
    """`study` is given the checkpoint. It writes `tables`, which are then shown."""

    def action() -> None:
        from basinkit.results.folder import REPORT, SUMMARY, check_destination

        folder = out or default_out(source, f"-{tables[0].replace('_', '-')}")
        check_destination(folder, [SUMMARY, REPORT, *(f"{name}.csv" for name in tables)])
        result = study(checkpoint=folder / CHECKPOINT, progress=True)
        result.save(folder)
        _show(result, tables, folder)

    carry_out(action, debug)


def saved_plan(folder: Path | None) -> "Plan | None":
    from basinkit.results.plan import Plan

    return None if folder is None else Plan.read(folder)


def _show(study: "Study", tables: tuple[str, ...], folder: Path) -> None:
    from basinkit.cli.display import figure, say, show_notes

    summary = study.summary
    say(summary["name"], "bold")
    if status := summary.get("status"):
        say(f"Status: {_MEANING.get(status, status)}")
    for name in _FIGURES:
        if name in summary:
            money = summary.get("units", {}).get("money", "")
            value = "no figure" if summary[name] is None else f"{figure(summary[name])} {money}"
            say(f"{name.replace('_', ' ').capitalize()}: {value}".rstrip())
    for name in tables:
        if name in study.table_names:
            _show_table(name, study.table(name).to_dict("list"))
    show_notes(summary["notes"])
    say()
    say(f"Results: {folder}")


def _show_table(name: str, columns: Mapping[Any, list[Any]]) -> None:
    """A short table is turned on its side, so that its many columns fit."""
    from basinkit.cli.display import say, show_table

    cells = {
        str(heading).replace("_", " ") if "." not in heading else heading: list(map(_cell, values))
        for heading, values in columns.items()
        if any(map(_cell, values))
    }
    count = len(next(iter(cells.values()), []))
    if 0 < count <= 4:
        rows = [[heading, *values] for heading, values in cells.items()]
        headings = rows.pop(0) if count > 1 else ["", ""]
        show_table(headings, rows, range(1, count + 1))
    elif count:
        shown = list(cells)[:_MOST_COLUMNS]
        rows = [[cells[heading][row] for heading in shown] for row in range(count)[:_MOST_ROWS]]
        show_table(shown, rows, range(1, len(shown)))
        if count > _MOST_ROWS or len(cells) > _MOST_COLUMNS:
            say(f"There is more in {name}.csv.")


def _cell(value: Any) -> str:
    from basinkit.cli.display import figure

    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else figure(value)
    return str(value)

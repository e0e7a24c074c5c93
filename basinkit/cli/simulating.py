"""The verbs that simulate."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basinkit import simulation
from basinkit.cli.running import (
    CasePath,
    Debug,
    Jobs,
    Out,
    Seed,
    Settings,
    carry_out,
    default_out,
    load_case,
)
from basinkit.errors import InputError, Problem

if TYPE_CHECKING:
    from basinkit.studies import Study

PlanFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Results of `run`, which give the sizes and the targets."),
]


def simulate(
    case: CasePath,
    out: Out = None,
    settings: Settings = None,
    plan: PlanFolder = None,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="Also optimise the same works, for comparison.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Step a case through its inflows under its operating rules, and write the result files."""

    def action() -> None:
        loaded = load_case(case, settings)
        from basinkit.cli.simulation_display import show_simulation
        from basinkit.simulation import api

        folder = out or default_out(case, "-simulated")
        _check_folder(folder, plan, api.TABLES)
        result = api.simulate(loaded, plan, foresight=foresight)
        result.save(folder)
        show_simulation(result, folder)

    carry_out(action, debug)


def search(
    case: CasePath,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=LOW:HIGH[:COUNT]", help="COUNT is for a grid. Repeatable."),
    ],
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="revenue, energy or net_benefit.")
    ] = "revenue",
    method: Annotated[str, typer.Option(metavar="NAME", help="grid or global.")] = "grid",
    evaluations: Annotated[int, typer.Option(metavar="N", help="For the global method.")] = 600,
    out: Out = None,
    settings: Settings = None,
    plan: PlanFolder = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    debug: Debug = False,
) -> None:
    """Search for the parameters of a case's operating rules that give the most."""

    def find() -> "Study":
        return simulation.search_rules(
            case,
            _ranges(vary, "--vary"),
            objective=objective,
            method=method,
            evaluations=evaluations,
            plan=plan,
            overrides=_overrides(settings),
            seed=seed,
            jobs=jobs,
            progress=True,
        )

    folder = out or default_out(case, "-search")
    carry_out(
        lambda: _report(find, folder, plan, ["comparison"], ["parameters", "candidates"]), debug
    )


def calibrate(
    case: CasePath,
    observed: Annotated[
        Path, typer.Argument(metavar="OBSERVED", help="A file with a column for each series.")
    ],
    fit: Annotated[
        list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A number to fit. Repeatable.")
    ],
    unit: Annotated[str | None, typer.Option(help="Of columns whose heading has none.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="Hold out all before.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Hold out all after.")] = None,
    out: Out = None,
    settings: Settings = None,
    plan: PlanFolder = None,
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Local processes.")] = 1,
    debug: Debug = False,
) -> None:
    """Fit numbers of a case to measured generation, flows or storage."""

    def find() -> "Study":
        return simulation.calibrate(
            case,
            observed,
            _ranges(fit, "--fit"),
            unit=unit,
            start=start,
            end=end,
            plan=plan,
            overrides=_overrides(settings),
            jobs=jobs,
        )

    folder = out or default_out(case, "-calibration")
    carry_out(lambda: _report(find, folder, plan, ["parameters", "fit"], ["comparison"]), debug)


def ensemble(
    case: CasePath,
    members: Annotated[int, typer.Option(metavar="N", help="Synthetic records.")] = 1000,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="multisite or lognormal, fitted to the inflows.")
    ] = "multisite",
    cv: Annotated[
        float | None, typer.Option(help="Assume independent lognormal seasons with this cv.")
    ] = None,
    correlation: Annotated[float | None, typer.Option(help="Between nodes, with --cv.")] = None,
    out: Out = None,
    settings: Settings = None,
    plan: PlanFolder = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    debug: Debug = False,
) -> None:
    """Simulate a case on many synthetic records, and report the spread."""

    def find() -> "Study":
        return simulation.simulate_ensemble(
            load_case(case, settings),
            plan,
            members=members,
            model=model,
            cv=cv,
            correlation=correlation,
            seed=seed,
            jobs=jobs,
            progress=True,
        )

    folder = out or default_out(case, "-ensemble")
    carry_out(lambda: _report(find, folder, plan, ["spread", "limits"], ["members"]), debug)


def _report(
    find: Callable[[], "Study"],
    folder: Path,
    plan: Path | None,
    shown: list[str],
    more: list[str],
) -> None:
    from basinkit.cli.simulation_display import show_findings

    _check_folder(folder, plan, shown + more)
    findings = find()
    findings.save(folder)
    show_findings(findings, shown, folder)


def _check_folder(folder: Path, plan: Path | None, tables: Iterable[str]) -> None:
    from basinkit.results.folder import SUMMARY, check_destination

    if plan is not None and folder.resolve() == plan.resolve():
        raise InputError(Problem("--out", "", "is the plan's folder, and would replace the plan"))
    check_destination(folder, [SUMMARY, *(f"{name}.csv" for name in tables)])


def _overrides(settings: list[str] | None) -> dict[str, object]:
    from basinkit.case.document import parse_setting

    return dict(map(parse_setting, settings or []))


def _ranges(given: list[str], option: str) -> dict[str, list[float]]:
    ranges = {}
    for text in given:
        key, _, numbers = text.partition("=")
        if key in ranges:
            raise InputError(Problem(option, key, "is given twice"))
        try:
            ranges[key] = [float(number) for number in numbers.split(":")]
        except ValueError:
            raise InputError(
                Problem(option, text, "expected KEY=LOW:HIGH, in bare numbers")
            ) from None
    return ranges


VERBS: tuple[Callable[..., None], ...] = (simulate, search, calibrate, ensemble)

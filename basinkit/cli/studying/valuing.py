"""The verbs that put a figure on one plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basinkit import studies
from basinkit.cli.running import CasePath, Debug, Jobs, Resume, Seed, Settings, Starts
from basinkit.cli.studying.conducting import Effort, Out, PlanFolder, TimeLimit, conduct, saved_plan
from basinkit.errors import InputError, Problem

if TYPE_CHECKING:
    from basinkit.studies import Study


def marginal_values(
    case: CasePath,
    plan: PlanFolder = None,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Find the benefit and cost of one more unit of each size and each binding limit."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.marginal_values(case, plan=saved_plan(plan), **effort.options(), **more)

    conduct(study, case, out, ("marginal_sizes", "marginal_limits"), debug)


def demand_curve(
    case: CasePath,
    node: Annotated[str, typer.Argument(help="Where the water is.")],
    least: Annotated[float, typer.Option(metavar="SHARE", help="Of the natural flow.")] = 0.25,
    most: Annotated[float, typer.Option(metavar="SHARE", help="Of the natural flow.")] = 2.0,
    points: Annotated[int, typer.Option(metavar="N", help="From least to most.")] = 8,
    plan: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A saved plan, whose sizes are held.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Trace what more water at a node is worth, against how much there is."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.demand_curve(
            case,
            node,
            least=least,
            most=most,
            points=points,
            plan=saved_plan(plan),
            **effort.options(),
            **more,
        )

    conduct(study, case, out, ("demand_curve",), debug)


def allocate(
    source: Annotated[
        Path, typer.Argument(metavar="TABLE|CASE", help="A table of purposes, or a case.")
    ],
    joint_cost: Annotated[
        float | None, typer.Option(metavar="X", help="With a table: the cost to be shared.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="With a table: its decimal mark.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="With a table: such as cp1250.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="With a workbook: which sheet.")
    ] = None,
    joint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PURPOSE",
            help="With a case: a purpose that only serves the others. Repeatable.",
            show_default="joint, storage",
        ),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Share a project's cost among its purposes, by separable costs and remaining benefits."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        if source.is_dir() or source.suffix.lower() == ".toml":
            if any(given is not None for given in (joint_cost, decimal, encoding, sheet)):
                cause = "is a case, so --joint-cost, --decimal, --encoding and --sheet do not apply"
                raise InputError(Problem(str(source), "", cause))
            return studies.allocate_case(source, joint=joint, **effort.options(), **more)
        if joint_cost is None or joint or settings:
            cause = "a table needs --joint-cost, and takes neither --joint nor --set"
            raise InputError(Problem(str(source), "", cause))
        return studies.allocate(source, joint_cost, decimal=decimal, encoding=encoding, sheet=sheet)

    conduct(study, source, out, ("allocation",), debug)


def appraise(
    case: CasePath,
    plan: PlanFolder = None,
    without: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A saved plan to compare with.", show_default="nothing built"
        ),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Find a plan's benefit-cost ratio and internal rate of return."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.appraise(
            case, saved_plan(plan), without=saved_plan(without), **effort.options(), **more
        )

    conduct(study, case, out, ("appraisal",), debug)

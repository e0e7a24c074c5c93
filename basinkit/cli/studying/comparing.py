"""The verbs that compare plans."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basinkit import studies
from basinkit.cli.running import CasePath, Debug, Jobs, Resume, Seed, Settings, Starts
from basinkit.cli.studying.conducting import Effort, Out, PlanFolder, TimeLimit, conduct, saved_plan
from basinkit.cli.studying.parsing import held_levels, sweep_points

if TYPE_CHECKING:
    from basinkit.studies import Study

ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIOS", help="A TOML file of scenarios.")
]
Held = Annotated[
    list[str] | None, typer.Option(metavar="TOTAL=NUMBER", help="Hold a total. Repeatable.")
]


def sweep(
    case: CasePath,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=VALUES", help="A,B,C or FROM:TO:COUNT. Repeatable.")
    ],
    together: Annotated[
        bool, typer.Option("--together", help="Step all keys together: a list, not a grid.")
    ] = False,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Find the best plan at each point of a grid or a list of case values."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.sweep(case, sweep_points(vary, together), **effort.options(), **more)

    conduct(study, case, out, ("sweep",), debug)


def regret(
    case: CasePath,
    scenarios: ScenarioFile,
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
    """Hold a plan's sizes in other scenarios, and find what it loses to their best plans."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.regret(case, scenarios, plan=saved_plan(plan), **effort.options(), **more)

    conduct(study, case, out, ("regret",), debug)


def hedge(
    case: CasePath,
    scenarios: ScenarioFile,
    risk_weight: Annotated[
        float, typer.Option(metavar="0..1", help="The weight on the worst tail (CVaR).")
    ] = 0.0,
    tail: Annotated[float, typer.Option(metavar="0..1", help="The tail's probability.")] = 0.1,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Find one set of sizes for many weighted scenarios."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.hedge(
            case, scenarios, risk_weight=risk_weight, tail=tail, **effort.options(), **more
        )

    conduct(study, case, out, ("hedge", "plan_sizes"), debug)


def trade_off(
    case: CasePath,
    goal: Annotated[
        str, typer.Argument(help="Such as '*.energy', purpose:irrigation or min:town.damage.")
    ],
    against: Annotated[
        list[str] | None, typer.Argument(help="The totals that it is traded against.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="Levels of each other total.")] = 11,
    at_least: Held = None,
    at_most: Held = None,
    out: Out = None,
    settings: Settings = None,
    starts: Starts = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    debug: Debug = False,
) -> None:
    """Maximise one total with others held, and trace the Pareto curve."""
    effort = Effort(settings, starts, seed, jobs, time_limit, resume)

    def study(**more: Any) -> "Study":
        return studies.trade_off(
            case,
            goal,
            against or (),
            points=points,
            at_least=held_levels("--at-least", at_least),
            at_most=held_levels("--at-most", at_most),
            **effort.options(),
            **more,
        )

    conduct(study, case, out, ("trade_off",), debug)

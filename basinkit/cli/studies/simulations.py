"""The verbs that run many simulations."""

from pathlib import Path
from typing import Annotated, Any

import typer

from basinkit import studies
from basinkit.cli.common import layout_of
from basinkit.cli.options import CasePath, Correlation, Cv, Guide, Layout, Policy, Seed, SizesOnly
from basinkit.cli.studies.command import SIMULATING, study_verb
from basinkit.cli.studies.parsing import parameter_ranges


@study_verb("comparison", effort=SIMULATING)
def search_rules(
    case: CasePath,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=LOW:HIGH[:COUNT]", help="COUNT is for a grid. Repeatable."),
    ],
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="net_benefit, revenue or energy.")
    ] = "net_benefit",
    method: Annotated[str, typer.Option(metavar="NAME", help="grid or global.")] = "grid",
    evaluations: Annotated[int, typer.Option(metavar="N", help="For the global method.")] = 600,
    plan: Guide = None,
    sizes_only: SizesOnly = False,
    seed: Seed = 0,
    **options: Any,
) -> "studies.Study":
    """Search for the parameters of a case's operating rules that give the most."""
    options |= {"plan": plan, "sizes_only": sizes_only, "seed": seed, "progress": True}
    ranges = parameter_ranges(vary, "--vary")
    return studies.search_rules(
        case, ranges, objective=objective, method=method, evaluations=evaluations, **options
    )


@study_verb("parameters", "fit", effort=SIMULATING)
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
    layout: Layout = None,
    plan: Guide = None,
    sizes_only: SizesOnly = False,
    **options: Any,
) -> "studies.Study":
    """Fit numbers of a case to measured generation, flows or storage."""
    options |= {"layout": layout_of(layout), "plan": plan, "sizes_only": sizes_only}
    ranges = parameter_ranges(fit, "--fit")
    return studies.calibrate(case, observed, ranges, unit=unit, start=start, end=end, **options)


@study_verb("spread", "limits", effort=SIMULATING)
def ensemble(
    case: CasePath,
    members: Annotated[int, typer.Option(metavar="N", help="Synthetic records.")] = 1000,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="multisite or lognormal, fitted to the inflows.")
    ] = "multisite",
    cv: Cv = None,
    correlation: Correlation = None,
    plan: Guide = None,
    sizes_only: SizesOnly = False,
    policy: Policy = None,
    seed: Seed = 0,
    **options: Any,
) -> "studies.Study":
    """Simulate a case on many synthetic records, and report the spread."""
    options |= {"plan": plan, "sizes_only": sizes_only, "seed": seed, "progress": True}
    return studies.ensemble(
        case, members=members, model=model, cv=cv, correlation=correlation, policy=policy, **options
    )

"""The verbs of operating policies."""

from pathlib import Path
from typing import Annotated, Any

import typer

from basinkit import studies
from basinkit.cli.options import CasePath, Correlation, Cv, Seed
from basinkit.cli.studies.command import LEARNING, SIMULATING, FixedPlan, study_verb

_RiskWeight = Annotated[float, typer.Option(metavar="0..1", help="The weight on bad years (CVaR).")]
_Tail = Annotated[float, typer.Option(metavar="0..1", help="The probability that counts as bad.")]


@study_verb("comparison", effort=LEARNING)
def policy(
    case: CasePath,
    plan: FixedPlan = None,
    cv: Cv = None,
    correlation: Correlation = None,
    hold_out: Annotated[
        int | None,
        typer.Option(
            metavar="YEARS", help="Test on the record's last years.", show_default="up to a third"
        ),
    ] = None,
    risk_weight: _RiskWeight = 0.0,
    tail: _Tail = 0.1,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Of the learning.", show_default="12 to 40")
    ] = None,
    **options: Any,
) -> "studies.Study":
    """Derive an operating policy, which needs no foresight."""
    options |= {"cv": cv, "correlation": correlation, "risk_weight": risk_weight, "tail": tail}
    return studies.policy(case, plan=plan, hold_out=hold_out, iterations=iterations, **options)


@study_verb("comparison", effort=SIMULATING)
def fit_rules(
    case: CasePath,
    policy: Annotated[Path, typer.Option(metavar="DIR", help="A saved policy.")],
    seed: Seed = 0,
    **options: Any,
) -> "studies.Study":
    """Fit guide curves to a policy, and say what they cost."""
    return studies.fit_rules(case, policy, seed=seed, progress=True, **options)


@study_verb("resized", "outcomes", effort=LEARNING)
def resize(
    case: CasePath,
    plan: Annotated[Path, typer.Option(metavar="DIR", help="Saved results, to start from.")],
    reliability: Annotated[
        float | None, typer.Option(metavar="0..1", help="Least share of time that supply is met.")
    ] = None,
    members: Annotated[
        int | None,
        typer.Option(metavar="N", help="Synthetic records.", show_default="500 years of them"),
    ] = None,
    cv: Cv = None,
    correlation: Correlation = None,
    risk_weight: _RiskWeight = 0.0,
    tail: _Tail = 0.1,
    **options: Any,
) -> "studies.Study":
    """Size a plan's works again, for operation without foresight."""
    options |= {"cv": cv, "correlation": correlation, "risk_weight": risk_weight, "tail": tail}
    return studies.resize(case, plan, reliability=reliability, members=members, **options)

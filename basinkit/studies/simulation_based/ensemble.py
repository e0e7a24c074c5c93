"""A case run through many synthetic records."""

import collections
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.progress import progress_bar
from basinkit._util.validation import check_effort, whole
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, in_words, split_heading
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Study, make_study
from basinkit.simulation import performance
from basinkit.simulation.guide import Guide
from basinkit.simulation.policy.policy_files import PolicySource
from basinkit.simulation.postprocess import Run
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies.simulation_based.batches import PortableEngine, attempt_all, default_jobs
from basinkit.studies.simulation_based.summary import MEASURE_HEADINGS, simulated_origin
from basinkit.studies.synthetic_inflows import SyntheticInflows

_PERCENTILES = (5, 50, 95)


@collective
def ensemble(
    case: Case | CaseSource,
    *,
    members: int = 1000,
    model: str = "multisite",
    cv: float | None = None,
    correlation: float | None = None,
    plan: PlanSource | None = None,
    sizes_only: bool = False,
    policy: PolicySource | None = None,
    overrides: Overrides = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Simulate a case on many synthetic inflow records: a Monte Carlo study of how its works fare.

    Each record, or member, is as long as the case's horizon. Member k depends only on `seed` and
    k. Under mpirun or srun every rank must call this, and every rank gets the result.

    Args:
        case: A `Case`, or anything that `basinkit.load` takes.
        members: The number of records, from 2 to 1,000,000.
        model: The generator that is fitted to the case's own inflows, "multisite" or "lognormal".
            It needs five whole years that differ, and is not used if `cv` is given.
        cv: For a case with only a mean year, the assumed coefficient of variation of each
            season's flow, as a fraction. Seasons are then lognormal and independent.
        correlation: With `cv`, the assumed correlation between nodes. It is needed if several
            have inflow.
        plan: A plan or its folder, for sizes and targets, as in `basinkit.simulate`.
        sizes_only: Take only the sizes from `plan`, and no targets.
        policy: An operating policy or its folder, to run by, as in `basinkit.simulate`.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        seed: The seed of the random numbers, a whole number from 0.
        jobs: The number of local processes. By default, all cores if the work repays starting
            them, and otherwise one.
        progress: Show a progress bar.

    Returns:
        A `Study` in the case's units and currency. The table "members" has each member's net
        benefit, the reliability of each target and, with plants, the energy, revenue and spill,
        all over the whole horizon. "spread" gives their mean, standard deviation, extremes and
        percentiles, as does `summary["spread"]`. "limits" counts the members that break each limit.

    Raises:
        InputError: The case cannot be simulated, or its inflows do not support the generator.

    Example:
        With invented numbers, a town takes all of a river that brings 10 MCM in the mean year, at
        3 USD for each MCM. The members vary, but their mean net benefit is near 30 USD.

        >>> from basinkit.studies import ensemble
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"weir": {"inflow": 10}},
        ...     "facilities": {"town": {"type": "demand", "at": "weir", "max": 100, "value": 3}},
        ... }
        >>> study = ensemble(case, members=200, cv=0.2)
        >>> benefit = study.summary["spread"]["net_benefit [USD]"]
        >>> benefit["as given"], round(benefit["mean"])
        (30.0, 30)
    """
    whole("members", members, 2, 1_000_000)
    check_effort(seed=seed, jobs=jobs)

    def lead() -> Study:
        basin = loaded(case, overrides)
        records = SyntheticInflows(basin, model, cv, correlation, seed)
        trials = _Members(
            PortableEngine(basin, Guide.read(basin, plan, sizes_only, policy)), records
        )
        as_given = _figures(trials.base.engine.run())
        with progress_bar("batches", shown=progress) as report:
            workers = default_jobs(jobs, members, len(basin.time))
            found = attempt_all(trials, range(1, members + 1), workers, report)
        summary = simulated_origin(trials.base.engine)
        summary |= {"members": members, "seed": seed, "cv": cv, "correlation": correlation}
        summary["model"] = model if cv is None else "lognormal"
        summary["notes"] += records.notes
        table = pd.DataFrame([figures for figures, _ in found], columns=list(as_given))
        broken = collections.Counter(tuple(limit) for _, limits in found for limit in limits)
        rows = [(owner, limit, count) for (owner, limit), count in broken.most_common()]
        limits = pd.DataFrame(rows, columns=["name", "limit", "members"])
        return _as_study(basin, table, limits, as_given, summary)

    return run_on_ranks(lead)


@attrs.frozen
class _Members:
    base: PortableEngine
    records: SyntheticInflows

    def attempt(self, member: int) -> tuple[dict[str, float], list[tuple[str, str]]]:
        """One member's figures, and the owner and name of each limit that it breaks."""
        run = self.base.engine.run(self.records.inflows(member))
        return _figures(run), sorted({(breach.owner, breach.limit) for breach in run.breaches})


def _figures(run: Run) -> dict[str, float]:
    case = run.setting.case
    headings = performance.headings(case)
    totals = performance.headline(run)
    shown = totals if performance.energies(run) else ("net_benefit", "limits_broken")
    figures = {headings[name]: totals[name] for name in shown}
    for each in run.deliveries:
        figures[f"{each.owner}.{each.name} reliability [-]"] = performance.reliability(run, each)
    return figures


def _as_study(
    case: Case,
    members: pd.DataFrame,
    limits: pd.DataFrame,
    as_given: Mapping[str, float],
    summary: dict[str, Any],
) -> Study:
    members = members.fillna(1.0)  # a member with no target in any step cannot have missed one
    spread = pd.DataFrame(
        {
            "as given": pd.Series(as_given),
            "mean": members.mean(),
            "sd": members.std(),
            "min": members.min(),
            **{f"p{share}": members.quantile(share / 100) for share in _PERCENTILES},
            "max": members.max(),
        }
    )
    benefit = members.columns[0]
    members.insert(0, "member", np.arange(1, len(members) + 1))
    below = "share of members below [-]"
    # The non-exceedance probability, by Hazen's plotting position.
    members[below] = (members[benefit].rank(method="first") - 0.5) / len(members)
    broken = int((members["limits_broken [-]"] > 0).sum())
    notes = [f"{broken} of the members break limits, at no cost in the ledger"] if broken else []
    money = case.units.currency
    outcomes = spread.to_dict("index")[benefit]
    reliabilities = {
        heading: f"{split_heading(in_words(heading))[0]} [{FRACTION}]"
        for heading in as_given
        if heading.endswith(" reliability [-]")
    }
    return make_study(
        "ensemble",
        summary,
        {"spread": spread.reset_index(names="measure"), "members": members, "limits": limits},
        [chart("Net benefit of the members", "members", "scatter", below, [benefit])],
        notes,
        explanation=[
            "How do the works fare in flows other than those on record? They were run step by "
            f"step, with no foresight, through {len(members):,} synthetic records, the members. "
            "The spread comes from the inflows alone, and is only as good as the way they were "
            "generated. Reliability is the share of the time in which a target is met.",
            money_basis(case),
        ],
        headlines=[
            ("Mean net benefit", outcomes["mean"], money),
            ("One member in 20 is below", outcomes["p5"], money),
            ("On the case's own inflows", outcomes["as given"], money),
            ("Members that break a limit", broken, f"of {len(members):,}"),
        ],
        headings={
            "spread.csv": "The spread across the members",
            "limits.csv": "Broken limits",
            "as given": "Own inflows",
            "sd": "Standard deviation",
            "min": "Least",
            "p5": "5% are below",
            "p50": "Median",
            "p95": "95% are below",
            "max": "Most",
            below: f"Share of members below [{FRACTION}]",
            **MEASURE_HEADINGS,
            **reliabilities,
        },
        spread=spread.to_dict("index"),
    )

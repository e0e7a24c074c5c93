"""A case run through many synthetic records."""

import collections
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from basinkit.api import CaseSource, load
from basinkit.batch.ranks import together
from basinkit.case.case import Case
from basinkit.case.units import Series
from basinkit.errors import InputError, Problem
from basinkit.hydrology.generators import LognormalSeasons, MultiSite
from basinkit.progress import progress_bar
from basinkit.simulation import measures
from basinkit.simulation.api import PlanSource, read_targets
from basinkit.simulation.batches import attempt_all, default_jobs
from basinkit.simulation.engine import Engine
from basinkit.simulation.findings import check_choice, check_whole, describe_findings
from basinkit.simulation.replay import Run
from basinkit.simulation.targets import Targets
from basinkit.studies.study import Study, chart

_MODELS: dict[str, type[LognormalSeasons | MultiSite]] = {
    "multisite": MultiSite,
    "lognormal": LognormalSeasons,
}
_PERCENTILES = (5, 50, 95)


def simulate_ensemble(
    case: Case | CaseSource,
    plan: PlanSource | None = None,
    *,
    members: int = 1000,
    model: str = "multisite",
    cv: float | None = None,
    correlation: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Simulate `members` synthetic records, each as long as the case's horizon.

    The `model` is fitted to the case's own inflows. For a case with only a mean year, assume
    instead the `cv` of independent lognormal seasons, and their `correlation` between nodes.
    Member k depends only on `seed` and k. Under mpirun or srun every rank must call this.
    """
    check_choice("model", model, tuple(_MODELS))
    check_whole("members", members, 2, 1_000_000)
    check_whole("seed", seed, 0, 2**63)
    check_whole("jobs", 1 if jobs is None else jobs, 1, 4096)
    if (cv is None) != (correlation is None):
        raise InputError(Problem("cv", "", "give both cv and correlation, or neither"))

    def lead() -> Study:
        loaded = case if isinstance(case, Case) else load(case)
        records = Records(loaded, model, cv, correlation, seed)
        trials = _Members(loaded, read_targets(loaded, plan), records)
        as_given = _figures(trials.engine.run())
        with progress_bar("batches", shown=progress) as report:
            workers = default_jobs(jobs, members, len(loaded.time))
            found = attempt_all(trials, range(1, members + 1), workers, report)
        summary = describe_findings("ensemble", trials.engine, loaded.overrides)
        summary |= {"members": members, "seed": seed, "cv": cv, "correlation": correlation}
        summary["model"] = model if cv is None else "lognormal"
        summary["notes"] += records.notes
        table = pd.DataFrame([figures for figures, _ in found], columns=list(as_given))
        broken = collections.Counter(tuple(limit) for _, limits in found for limit in limits)
        rows = [(*limit, count) for limit, count in broken.most_common()]
        limits = pd.DataFrame(rows, columns=["name", "limit", "members"])
        return _findings(table, limits, as_given, summary)

    return together(lead)


class Records:
    """Synthetic seasons, spread over the steps as the case's own inflows are."""

    def __init__(
        self, case: Case, model: str, cv: float | None, correlation: float | None, seed: int
    ) -> None:
        time, self._seed = case.time, seed
        if (time.axis.spans > 1).any():
            raise InputError(
                Problem(case.name, "time", "an ensemble needs years that do not repeat")
            )
        regular = self._regular = ~time.inserted
        self._inflows = {
            name: node.inflow
            for name, node in case.nodes.items()
            if node.inflow[regular].any() and node.inflow.min() >= 0
        }
        if not self._inflows:
            raise InputError(Problem(case.name, "nodes", "none has an inflow to vary"))
        self._cell, seasons = _seasons(case)
        self._years = self._cell.max() // seasons + 1
        cells = self._years * seasons
        hours = np.bincount(self._cell, time.hours * regular, cells)
        with np.errstate(invalid="ignore"):
            rates = np.transpose(
                [
                    np.bincount(self._cell, v * regular, cells) / hours
                    for v in self._inflows.values()
                ]
            )
        # A season that was dry in the record has no pattern, so its flow is spread evenly.
        self._patterns = [
            np.divide(inflow, own, out=time.hours.copy(), where=own > 0)
            for inflow, own in zip(self._inflows.values(), rates[self._cell].T, strict=True)
        ]
        record = rates.reshape(self._years, seasons, -1)
        self.notes = ["inserted floods are the same in every member"] * int(time.inserted.any())
        if kept := [name for name, node in case.nodes.items() if node.inflow.min() < 0]:
            self.notes.append(f"losing reaches are the same in every member: {', '.join(kept)}")
        self._generator = self._fitted(record, case, model, cv, correlation)

    def inflows(self, member: int) -> dict[str, Series]:
        random = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(member,)))
        rates = self._generator.generate(int(self._years), random).reshape(-1, len(self._inflows))
        return {
            name: np.where(self._regular, rate[self._cell] * pattern, given)
            for (name, given), rate, pattern in zip(
                self._inflows.items(), rates.T, self._patterns, strict=True
            )
        }

    def _fitted(
        self, record: Series, case: Case, model: str, cv: float | None, correlation: float | None
    ) -> LognormalSeasons | MultiSite:
        if cv is not None and correlation is not None:
            self.notes.append(
                f"the spread follows from an assumed cv of {cv:g} and correlation of "
                f"{correlation:g}; seasons are independent, so droughts are shorter than real ones"
            )
            covered = ~np.isnan(record)
            means = np.nansum(record, axis=0) / np.maximum(covered.sum(axis=0), 1)
            return LognormalSeasons.from_moments(means, cv, correlation)
        whole = record[~np.isnan(record).any(axis=(1, 2))]
        if len(whole) < 5 or np.allclose(whole, whole[0], rtol=0.04):
            cause = "a model needs five whole years that differ; or assume a cv and a correlation"
            raise InputError(Problem(case.name, "nodes", cause))
        self.notes.append(f"the members repeat the sampling error of the case's {len(whole)} years")
        return _MODELS[model].fit(whole)


def _seasons(case: Case) -> tuple[Any, int]:
    """Each step's season, counted through the horizon, and the seasons in a year."""
    time, axis = case.time, case.time.axis
    if axis.edges is None:
        return time.host, axis.steps_per_year or 1
    if axis.periods.step.max() > 31 * 24:
        return time.host, max(round(len(axis) / time.years), 1)
    months = axis.edges[:-1].astype("datetime64[M]").astype(int)
    return (months - months[0])[time.host], 12


class _Members:
    def __init__(self, case: Case, targets: Targets | None, records: Records) -> None:
        self._case, self._targets, self._records = case, targets, records
        self._engine: Engine | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_engine": None}

    @property
    def engine(self) -> Engine:
        self._engine = self._engine or Engine(self._case, self._targets)
        return self._engine

    def attempt(self, member: int) -> tuple[dict[str, float], list[tuple[str, str]]]:
        run = self.engine.run(self._records.inflows(member))
        return _figures(run), sorted({breach[:2] for breach in run.breaches})


def _figures(run: Run) -> dict[str, float]:
    case = run.setting.case
    headings = measures.headings(case)
    figures = {headings[name]: value for name, value in measures.headline(run).items()}
    for each in run.deliveries:
        figures[f"{each.owner}.{each.name} reliability [-]"] = measures.reliability(run, each)
    return figures


def _findings(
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
    members[below] = (members[benefit].rank(method="first") - 0.5) / len(members)
    if broken := int((members["limits_broken [-]"] > 0).sum()):
        summary["notes"].append(f"{broken} of the members break limits, at no cost in the ledger")
    summary["spread"] = spread.to_dict("index")
    summary["charts"] = [
        chart("Net benefit of the members", "members", "scatter", below, [benefit])
    ]
    return Study(
        summary,
        {"spread": spread.reset_index(names="measure"), "members": members, "limits": limits},
    )

"""A finished search as a `Plan`."""

import importlib.metadata
import math
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.facility import size_fields
from basinkit.model.operation import Operation
from basinkit.results import tables
from basinkit.results.folder import FORMAT
from basinkit.results.inputs import describe_basin
from basinkit.results.plan import Plan
from basinkit.solving.attempt import Attempt
from basinkit.solving.multistart import Search

_PACKAGES = ("basinkit", "pyomo", "highspy", "casadi", "numpy", "scipy")
_SAME_OBJECTIVE, _SAME_SIZE = 1e-7, 1e-3


def plan_from_search(case: Case, search: Search, time_limit: float | None) -> Plan:
    operation, best = search.operation, search.attempts[search.best]
    frames = operation_tables(case, operation, search.water_prices)
    optima = _distinct_optima(search.attempts)
    frames["starts"] = _starts_table(case, search.attempts, optima)
    summary = describe(case, operation, frames, str(best.status))
    summary["notes"] += _search_notes(search)
    summary |= {
        "max_violation": search.max_violation,
        "search": _describe_search(search, optima),
        "seed": search.seed,
        "options": {"solver": search.solver, "starts": search.starts, "time_limit": time_limit},
    }
    return Plan(summary, frames)


def operation_tables(
    case: Case, operation: Operation, water_prices: Mapping[str, Any]
) -> dict[str, pd.DataFrame]:
    return {
        "series": tables.series_table(case, operation, water_prices),
        "steps": tables.steps_table(case),
        "sizes": tables.sizes_table(case, operation),
        "ledger": tables.ledger_table(case, operation),
    }


def describe(
    case: Case, operation: Operation, frames: Mapping[str, pd.DataFrame], status: str
) -> dict[str, Any]:
    """The part of the summary that does not depend on how the operation was found."""
    net_benefit = tables.net_benefit(frames["ledger"])
    economics = case.economics
    annual = net_benefit / float(economics.year_weights(case.time) @ case.time.axis.year_shares)
    present_value = annual * economics.annuity_factor(economics.life_years)
    sizes: dict[str, dict[str, float]] = {}
    for facility, field, size in frames["sizes"][["facility", "field", "size"]].to_numpy():
        sizes.setdefault(facility, {})[field] = float(size)
    return {
        "format": FORMAT,
        "kind": "plan",
        "name": case.name,
        "status": status,
        "net_benefit": net_benefit,
        "net_benefit_annual": annual,
        "net_present_value": net_benefit if economics.discounted else present_value,
        "discounted": economics.discounted,
        "capital": math.fsum(operation.capital.values()),
        "years": case.time.years,
        "sizes": sizes,
        "values": _single_values(case, operation),
        "units": {"money": case.units.currency, **case.units.chosen},
        "notes": list(case.notes),
        "input_hash": case.fingerprint(),
        "overrides": dict(case.overrides),
        "versions": versions_used(case),
        **describe_basin(case, operation, frames["sizes"]),
        "series": tables.describe_series(case, operation, frames["series"]),
    }


def _single_values(case: Case, operation: Operation) -> dict[str, float]:
    return {
        f"{name}.{quantity} [{case.units.label(dimension)}]": tables.in_case_units(
            case, value, dimension
        )
        for name, quantities in operation.quantities.items()
        for quantity, (dimension, value) in quantities.items()
        if not np.ndim(value)
    }


def versions_used(case: Case) -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    used = {type(facility).__module__.split(".")[0] for facility in case.facilities.values()}
    for entry in importlib.metadata.entry_points(group="basinkit"):
        if entry.dist is not None and entry.module.split(".")[0] in used:
            versions[entry.dist.name] = entry.dist.version
    return {**versions, "python": platform.python_version()}


def _distinct_optima(attempts: Mapping[int, Attempt]) -> list[list[int]]:
    """The starts that found a plan, grouped by the plan they found, best first."""
    ranked = sorted(
        (-a.objective, start) for start, a in attempts.items() if a.objective is not None
    )
    groups: list[list[int]] = []
    for _, start in ranked:
        if groups and _same_plan(attempts[groups[-1][0]], attempts[start]):
            groups[-1].append(start)
        else:
            groups.append([start])
    return groups


def _same_plan(one: Attempt, other: Attempt) -> bool:
    assert one.objective is not None
    assert other.objective is not None
    sizes = [[v for sizes in a.sizes.values() for v in sizes.values()] for a in (one, other)]
    same_sizes = np.allclose(sizes[0], sizes[1], _SAME_SIZE, 1e-6 * max(sizes[0], default=0))
    return same_sizes and math.isclose(one.objective, other.objective, rel_tol=_SAME_OBJECTIVE)


def _starts_table(
    case: Case, attempts: Mapping[int, Attempt], optima: list[list[int]]
) -> pd.DataFrame:
    rank = {start: number for number, group in enumerate(optima, 1) for start in group}
    found = attempts.values()
    columns: dict[str, Any] = {
        "start": [start + 1 for start in attempts],
        "objective": np.array([attempt.objective for attempt in found], dtype=float),
        "status": [str(attempt.status) for attempt in found],
        "seconds": [round(attempt.seconds, 3) for attempt in found],
        "iterations": [attempt.iterations for attempt in found],
        "optimum": pd.array([rank.get(start) for start in attempts], dtype="Int64"),
    }
    for name, facility in case.facilities.items():
        for field, (_, dimension) in size_fields(facility).items():
            values = [attempt.sizes.get(name, {}).get(field, np.nan) for attempt in found]
            heading = f"{name}.{field} [{case.units.label(dimension)}]"
            columns[heading] = case.units.express(values, dimension, case.time.mean_periods)
    return pd.DataFrame({**columns, "message": [attempt.message for attempt in found]})


def _describe_search(search: Search, optima: list[list[int]]) -> dict[str, Any]:
    best = search.attempts[search.best]
    assert best.objective is not None
    return {
        "best_start": search.best + 1,
        "starts_run": len(search.attempts),
        "starts_with_plan": sum(map(len, optima)),
        "optima": [
            {"objective": search.attempts[group[0]].objective, "starts": len(group)}
            for group in optima
        ],
        "proven_bound": best.bound,
        "stopped_by": search.ending.stopped_by,
        "workers": search.ending.workers,
    }


def _search_notes(search: Search) -> list[str]:
    notes = list(search.notes)
    if (best := search.attempts[search.best]).status == "feasible" and best.message:
        notes.append(f"the plan is not shown to be an optimum: {best.message}")
    if search.ending.stopped_by:
        notes.append(f"stopped by {search.ending.stopped_by}; this is the best plan so far")
    failed = {
        k: a for k, a in search.attempts.items() if a.objective is None and a.status != "stopped"
    }
    for start, attempt in list(failed.items())[:1]:
        cause = attempt.message or attempt.status
        notes.append(f"{len(failed)} of the starts found no plan; start {start + 1}: {cause}")
    if 1 < search.starts < search.ending.workers:
        notes.append(f"{search.ending.workers} ranks shared {search.starts} starts; raise --starts")
    return notes

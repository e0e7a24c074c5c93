"""A finished search as a `Plan`."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.errors import InputError, SolverError
from basinkit.model.algebra import evaluate
from basinkit.model.audit import TOLERANCE
from basinkit.model.end_effects import end_effect_notes
from basinkit.model.solution import read_operation
from basinkit.model.waivers import waived_steps
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.search.incumbent import StartResult, merit
from basinkit.optimization.search.multistart import PACKAGES
from basinkit.optimization.search.plan_search import FinishedSearch
from basinkit.optimization.shadow_prices import marginal_prices
from basinkit.optimization.tie_breaking import break_ties
from basinkit.optimization.unbuildable import unbuildable_notes
from basinkit.output.formatting import count
from basinkit.output.summary import describe, operation_tables
from basinkit.output.warnings import operation_warnings
from basinkit.plugin.facility import size_fields
from basinkit.results.plan import Plan

# Two starts found one plan if they differ by less than these shares.
_SAME_OBJECTIVE = 1e-7
_SAME_SIZE = 1e-3


def plan_from_search(search: FinishedSearch, time_limit: float | None) -> Plan:
    problem, best = search.problem, search.results[search.best]
    case = problem.case
    max_violation, prices = _load_final_plan(search)
    if overruns := problem.overrun_curves():
        raise InputError(*overruns)
    operation = read_operation(problem.model)
    frames = operation_tables(case, operation, problem.water_prices(prices))
    optima = _distinct_optima(search.results)
    frames["starts"] = _starts_table(case, search.results, optima)
    summary = describe(case, operation, frames, str(best.status), PACKAGES)
    summary["notes"] = [*_warnings(search), *summary["notes"], *_remarks(search)]
    summary |= {
        "max_violation": max_violation,
        "search": _describe_search(search, optima),
        "seed": search.seed,
        "options": {"solver": search.solver, "starts": search.starts, "time_limit": time_limit},
    }
    return Plan(summary, frames)


def _load_final_plan(search: FinishedSearch) -> tuple[float, Floats]:
    """Leave the plan to report in the Pyomo model. Returns its violation, and each row's price."""
    problem, best = search.problem, search.results[search.best]
    program, found = problem.program, best.solution()
    prices = np.full(len(program.row_lower), np.nan)
    if found.status != Status.FEASIBLE or program.integer.any():
        balances = np.concatenate(list(problem.balances.values()))
        prices = marginal_prices(program, found, balances)
        if not search.ending.stopped_by:
            problem.compiled.load(found.x)
            preferred = break_ties(problem, attrs.evolve(found, prices=prices))
            if preferred.x is not found.x:
                worst = problem.audit(preferred)
                if worst.size <= TOLERANCE:
                    return worst.size, prices
    if best.max_violation is not None:
        problem.compiled.load(found.x)
        return best.max_violation, prices
    worst = problem.audit(found)  # it comes from a checkpoint
    if not worst.size <= TOLERANCE:
        raise SolverError(f"the best plan fails its audit: {worst.what} is off by {worst.size:.1e}")
    return worst.size, prices


def _distinct_optima(results: Mapping[int, StartResult]) -> list[list[int]]:
    """The starts that found a plan, grouped by the plan they found, best first."""
    ranked = sorted(
        (-merit(result.status, result.objective), start)
        for start, result in results.items()
        if result.objective is not None
    )
    groups: list[list[int]] = []
    for _, start in ranked:
        if groups and _same_plan(results[groups[-1][0]], results[start]):
            groups[-1].append(start)
        else:
            groups.append([start])
    return groups


def _same_plan(one: StartResult, other: StartResult) -> bool:
    assert one.objective is not None
    assert other.objective is not None
    sizes, other_sizes = (
        [size for by_field in result.sizes.values() for size in by_field.values()]
        for result in (one, other)
    )
    same_sizes = np.allclose(sizes, other_sizes, _SAME_SIZE, 1e-6 * max(sizes, default=0))
    return same_sizes and math.isclose(one.objective, other.objective, rel_tol=_SAME_OBJECTIVE)


def _starts_table(
    case: Case, results: Mapping[int, StartResult], optima: list[list[int]]
) -> pd.DataFrame:
    rank = {start: number for number, group in enumerate(optima, 1) for start in group}
    found = results.values()
    columns: dict[str, Any] = {
        "start": [start + 1 for start in results],
        "objective": np.array([result.objective for result in found], dtype=float),
        "status": [str(result.status) for result in found],
        "seconds": [round(result.seconds, 3) for result in found],
        "iterations": [result.iterations for result in found],
        "optimum": pd.array([rank.get(start) for start in results], dtype="Int64"),
    }
    for name, facility in case.facilities.items():
        for field, (_, dimension) in size_fields(facility).items():
            values = [result.sizes.get(name, {}).get(field, np.nan) for result in found]
            heading = f"{name}.{field} [{case.units.label(dimension)}]"
            columns[heading] = case.units.express(values, dimension, case.time.mean_periods)
    return pd.DataFrame({**columns, "message": [result.message for result in found]})


def _describe_search(search: FinishedSearch, optima: list[list[int]]) -> dict[str, Any]:
    best = search.results[search.best]
    assert best.objective is not None
    return {
        "best_start": search.best + 1,
        "starts_run": len(search.results),
        "starts_with_plan": sum(map(len, optima)),
        "optima": [
            {"objective": search.results[group[0]].objective, "starts": len(group)}
            for group in optima
        ],
        "proven_bound": search.proof.bound if search.proof else best.bound,
        "stopped_by": search.ending.stopped_by or (search.proof and search.proof.stopped_by),
        "workers": search.ending.workers,
    }


def _warnings(search: FinishedSearch) -> list[str]:
    """What may change how far the plan is trusted, the gravest first."""
    notes = []
    if search.ending.stopped_by:
        notes.append(f"stopped by {search.ending.stopped_by}; this is the best plan so far")
    if search.proof:
        notes += search.proof.notes
    best = search.results[search.best]
    if best.status != "optimal" and best.message:
        notes.append(f"the plan is not shown to be an optimum: {best.message}")
    model = search.problem.model
    if not search.ending.stopped_by:
        notes += unbuildable_notes(search.problem)
    notes += end_effect_notes(model)
    notes += operation_warnings(model.case, model.sites, waived_steps(model), evaluate)
    return notes


def _remarks(search: FinishedSearch) -> list[str]:
    """On the search itself."""
    notes = []
    failed = [
        start
        for start, result in search.results.items()
        if result.objective is None and result.status != Status.STOPPED
    ]
    if failed:
        first = search.results[failed[0]]
        cause = first.message or first.status
        notes.append(f"{len(failed)} of the starts found no plan; start {failed[0] + 1}: {cause}")
    if search.is_from_relaxation:
        notes.append("the best plan was found from a relaxed solution, while the bound was proven")
    if (
        not (search.problem.needs_no_search or search.proof)
        and search.starts < search.ending.workers
    ):
        shared = count(search.starts, "start")
        notes.append(f"{search.ending.workers} ranks shared {shared}; raise --starts")
    if search.log.checkpoint_outdated:
        notes.append(
            "the checkpoint was written for the same case by another version of basinkit or of a "
            "plugin, whose model differs, so its starts were solved again"
        )
    return notes

"""Simulating a case."""

import importlib.metadata
import itertools
import os
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit.api import CaseSource, load, solve
from basinkit.case.case import Case, with_rules
from basinkit.case.facility import size_fields
from basinkit.plugin import Store, Turbine
from basinkit.results.plan import Plan
from basinkit.results.summary import describe, operation_tables
from basinkit.results.tables import in_case_units
from basinkit.simulation import measures
from basinkit.simulation.engine import Engine
from basinkit.simulation.foresight import compare, with_sizes
from basinkit.simulation.replay import TOLERANCE, Run
from basinkit.simulation.targets import Targets
from basinkit.studies.study import chart

PlanSource = Plan | str | os.PathLike[str]
TABLES = ("series", "steps", "sizes", "ledger", "reliability", "plants", "duration", "limits")


def simulate(
    case: Case | CaseSource, plan: PlanSource | None = None, *, foresight: bool = False
) -> Plan:
    """Step a case through its inflows under its operating rules, knowing no flow in advance.

    `plan`, or a folder with one, gives the sizes that the case leaves open, and the targets that
    its rules do not. With `foresight` the same works are also optimised, for comparison.
    Limits that the run breaks are reported in the table "limits". Raises `InputError`.
    """
    case = case if isinstance(case, Case) else load(case)
    targets = read_targets(case, plan)
    engine = Engine(case, targets)
    simulated = as_plan(engine, engine.run())
    ideal = None
    if foresight:
        ideal = solve(with_sizes(case, engine.choices), jobs=1)
    elif targets is not None and targets.plan.summary.get("input_hash") == case.fingerprint():
        ideal = targets.plan if targets.plan.status != "simulated" else None
    if ideal is None:
        return simulated
    summary = {**simulated.summary, "foresight": compare(simulated, ideal)}
    if (summary["foresight"]["share"] or 0) > 1 + 1e-6:
        summary["notes"] = [
            *summary["notes"],
            "the simulation earns more than the optimised operation, so it breaks a limit, starts "
            "with more water, or the optimum is a local one",
        ]
    return attrs.evolve(simulated, summary=summary)


def read_targets(case: Case, plan: PlanSource | None) -> Targets | None:
    if plan is None:
        return None
    return Targets(case, plan if isinstance(plan, Plan) else Plan.read(plan))


def as_plan(engine: Engine, run: Run) -> Plan:
    case, operation = engine.case, run.operation()
    nodes = {
        name: attrs.evolve(node, inflow=run.inflows[name]) for name, node in case.nodes.items()
    }
    frames = operation_tables(attrs.evolve(case, nodes=nodes), operation, {})
    summary = describe(case, operation, frames, "simulated")
    tables = {
        "reliability": measures.reliability_table(run),
        "plants": measures.plants_table(run),
        "duration": measures.duration_table(run),
        "limits": measures.limits_table(run),
    }
    frames |= {name: table for name, table in tables.items() if len(table.columns)}
    source = None if engine.targets is None else engine.targets.plan.summary
    summary["notes"] += [
        *setting_notes(engine),
        *_run_notes(run, tables["limits"]),
        *_tie_notes(engine, run),
    ]
    summary["versions"]["llvmlite"] = importlib.metadata.version("llvmlite")
    summary |= {
        "max_violation": float(max([run.imbalance, *(b.relative for b in run.breaches)])),
        "water_imbalance": run.imbalance,
        "water_under_way": in_case_units(case, run.under_way, "volume"),
        "totals": measures.headline(run),
        "rules": {name: rule.type_name for name, rule in case.rules.items()},
        "input_hash": with_rules(summary["input_hash"], case),
        "seed": None,
        "options": {
            "plan": source and {key: source.get(key) for key in ("name", "input_hash", "seed")}
        },
        "charts": _duration_charts(tables["duration"]),
    }
    return Plan(summary, frames)


def setting_notes(engine: Engine) -> Iterator[str]:
    """What was assumed where the case does not say."""
    case, targets = engine.case, engine.targets
    yield from engine.notes
    governed = {name for rule in case.rules.values() for name in rule.governs()}
    stores = [name for name, facility in case.facilities.items() if isinstance(facility, Store)]
    if unruled := [name for name in stores if name not in governed]:
        what = "what is asked for at it and below" if targets is None else "what the plan did"
        yield f"with no rule, a reservoir releases {what}, if it can: {', '.join(unruled)}"
    for name in engine.layout.uphill:
        yield f"{name} sends water back upstream, so it has only its node's own inflow and storage"
    if targets is None:
        return
    if not targets.same_steps:
        yield "the plan has other steps, so its mean year gives the targets"
    planned = set(targets.plan.summary["sizes"])
    if strangers := sorted(planned - set(case.facilities)):
        yield f"the plan has works that the case has not: {', '.join(strangers)}"
    for row in targets.plan.table("sizes").to_dict("records"):
        sizes = (
            size_fields(case.facilities[row["facility"]])
            if row["facility"] in case.facilities
            else {}
        )
        if row["field"] in sizes and (size := sizes[row["field"]][0]).exists:
            factor = targets.factor(row["unit"], sizes[row["field"]][1], case.time.mean_periods)
            if not np.isclose(row["size"] * factor, size.max, rtol=1e-6):
                yield f"{row['facility']}.{row['field']} is the case's, and differs from the plan's"


def _run_notes(run: Run, limits: pd.DataFrame) -> Iterator[str]:
    for name, site in run.sites.items():
        yield from (f"{key}: {cause}" for key, cause in site.overrun_curves(np.asarray))
        for key, stock in site.stocks.items():
            if stock.initial == "free" and run.setting.targets is None:
                yield f"{name} starts with its {key} full, as its initial one is free"
    if len(limits):
        named = [f"{row.limit} of {row.name}" for row in limits.itertuples()]
        more = f" and {len(named) - 5} more" * (len(named) > 5)
        yield f"the run breaks limits, at no cost in the ledger: {', '.join(named[:5])}{more}"
    if abs(run.under_way) > TOLERANCE * run.setting.scales.typical("volume"):
        yield "the water under way at the end is not the same as that at the start"


def _tie_notes(engine: Engine, run: Run) -> Iterator[str]:
    short = {d.owner for d in run.deliveries if (d.delivered < (1 - TOLERANCE) * d.target).any()}
    for node, turns in engine.layout.turns.items():
        users = [engine.case.facilities[name] for name in turns.takers]
        for first, second in itertools.pairwise(
            user for user in users if not isinstance(user, Turbine)
        ):
            if first.priority == second.priority and second.name in short:
                yield (
                    f"at {node}, {first.name} is served before {second.name} only because of "
                    f"their names, and {second.name} goes short; give them a priority"
                )


def _duration_charts(table: pd.DataFrame) -> list[dict[str, Any]]:
    x, *curves = table.columns
    charts = []
    for kind in ("outflow", "storage", "power"):
        if y := [heading for heading in curves if f".{kind} [" in heading]:
            charts.append(chart(f"Duration of {kind}", "duration", "line", x, y))
    return charts

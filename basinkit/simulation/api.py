"""Simulating a case."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit.api import solve
from basinkit.case.case import Case
from basinkit.case.fingerprint import fingerprint
from basinkit.case.loading import CaseSource, loaded
from basinkit.output.charts import chart
from basinkit.output.summary import describe, operation_tables
from basinkit.output.tables import in_case_units
from basinkit.output.warnings import operation_warnings
from basinkit.results.design_io import PlanSource, design_notes
from basinkit.results.plan import Plan
from basinkit.simulation import performance
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.simulation.idle_turbines import idle_turbine_notes
from basinkit.simulation.perfect_foresight import (
    benefit_of_plan,
    benefit_of_run,
    compare,
    optimised_like,
    sharing_notes,
)
from basinkit.simulation.policy.open_ended import without_end
from basinkit.simulation.policy.policy_files import PolicySource
from basinkit.simulation.policy.water_left import WaterLeft
from basinkit.simulation.postprocess import TOLERANCE, Run
from basinkit.simulation.shortages import shortage_notes, shortages_table
from basinkit.simulation.sites import unruled_stores
from basinkit.simulation.under_way import water_under_way

PACKAGES = ("llvmlite", "numba")
TABLES = (
    "series",
    "steps",
    "sizes",
    "ledger",
    "reliability",
    "plants",
    "duration",
    "limits",
    "shortages",
)
_NOTABLE = 0.001  # a share of the operating benefit


def simulate(
    case: Case | CaseSource,
    plan: PlanSource | None = None,
    *,
    sizes_only: bool = False,
    foresight: bool = False,
    policy: PolicySource | None = None,
) -> Plan:
    """Simulate a case one time step at a time under its operating rules, with no foresight.

    Each step's water is allocated by priority across the basin, and "shortages" gives the cause
    of every missed target. A simulation never makes water. A limit that cannot be kept is
    broken, at no cost in the ledger, and is listed in the table "limits".

    Args:
        case: A `Case`, or anything that `load` takes.
        plan: A `Plan`, the results of `studies.hedge`, or a folder with either. It gives the sizes
            and building years that the case leaves open. A `Plan`'s withdrawals, turbine flows
            and storages are also the targets, wherever a rule gives none.
        sizes_only: Take only the sizes and building years from `plan`, and no targets.
        foresight: Also optimise the operation of the same works with all inflows known, and
            compare the two in `summary["foresight"]`. Without it, that comparison is made only
            if `plan` was optimised for these very inputs.
        policy: What `studies.policy` or `studies.resize` returned, or its folder. The works are
            then run by that policy, in place of any rules or targets, and it gives their sizes.

    Returns:
        A `Plan` with the status "simulated", in the case's units and currency. Beside the usual
        series and ledger it has the tables "reliability", "shortages", "duration" and "limits",
        and "plants" if there are any.

    Raises:
        InputError: The case is faulty, a size is left open with no plan, the plan or the
            policy does not fit the case, or a facility's type cannot be simulated.
        PluginError: A hook or a rule fails, or does not conserve water.
        SolverError: A step's allocation has no end, or could not be solved.

    Example:
        With invented numbers, a reservoir starts with 5 MCM and gets 1 more. A town wants 2 MCM
        in each of four steps, at 10 USD for each MCM, and goes without in the last.

        >>> import basinkit
        >>> dam = {"type": "reservoir", "at": "site", "capacity": 8, "initial": 5}
        >>> town = {"type": "demand", "at": "site", "max": 2, "value": 10}
        >>> run = basinkit.simulate({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 4},
        ...     "nodes": {"site": {"inflow": [1, 0, 0, 0]}},
        ...     "facilities": {"dam": dam, "town": town},
        ... })
        >>> run.series["dam.storage [MCM]"].tolist()
        [4.0, 2.0, 0.0, 0.0]
        >>> run.status, run.net_benefit
        ('simulated', 60.0)
    """
    case = loaded(case)
    engine = Engine(case, Guide.read(case, plan, sizes_only, policy), explain=True)
    simulated = _as_plan(engine, engine.run())
    if engine.guide.policy is not None:
        return _with_foresight(simulated, *_compare_policy(engine)) if foresight else simulated
    if foresight:
        return _compared(simulated, solve(engine.design.imposed_on(case), jobs=1))
    if isinstance(engine.plan, Plan) and _was_optimised_for(engine.plan, case):
        return _compared(simulated, engine.plan)
    return simulated


def _was_optimised_for(plan: Plan, case: Case) -> bool:
    return plan.status != "simulated" and plan.summary.get("input_hash") == fingerprint(case)


def _compared(simulated: Plan, optimised: Plan) -> Plan:
    comparison, notes = compare(benefit_of_plan(simulated), optimised)
    if comparison["difference"] > _NOTABLE * abs(comparison["operating_benefit"]):
        notes.append(
            "part of the gap to perfect foresight may be due to how the works are run, and not to "
            "the unknown flows; `basinkit policy` tells the two apart"
        )
    return _with_foresight(simulated, comparison, notes)


def _compare_policy(engine: Engine) -> tuple[dict[str, Any], list[str]]:
    """Neither has to end with any storage, and the policy values what each leaves."""
    assert engine.guide.policy is not None
    endless = Engine(without_end(engine.case), engine.guide)
    run = endless.run()
    worth = WaterLeft.of(engine.guide.policy, run)
    comparison, notes = compare(benefit_of_run(run, worth), optimised_like(endless, run, worth))
    basis = "the comparison with foresight sets no final storage, and values the water left alike"
    return comparison, [basis, *sharing_notes(endless), *notes]


def _with_foresight(simulated: Plan, comparison: dict[str, Any], notes: list[str]) -> Plan:
    more = {"foresight": comparison, "notes": [*simulated.summary["notes"], *notes]}
    return attrs.evolve(simulated, summary={**simulated.summary, **more})


def _as_plan(engine: Engine, run: Run) -> Plan:
    case = engine.case
    operation = run.operation()
    nodes = {
        name: attrs.evolve(node, inflow=run.inflows[name]) for name, node in case.nodes.items()
    }
    frames = operation_tables(attrs.evolve(case, nodes=nodes), operation, {})
    summary = describe(case, operation, frames, "simulated", PACKAGES)
    tables = {
        "reliability": performance.reliability_table(run),
        "plants": performance.plants_table(run),
        "duration": performance.duration_table(run),
        "limits": performance.limits_table(run),
        "shortages": shortages_table(engine, run),
    }
    frames |= {name: table for name, table in tables.items() if len(table.columns)}
    waived = {name: site.waived for name, site in run.sites.items()}
    summary["notes"] = [
        *_run_notes(run, tables["limits"]),
        *operation_warnings(case, run.sites, waived, np.asarray),
        *setting_notes(engine),
        *idle_turbine_notes(run),
        *shortage_notes(engine, tables["shortages"]),
        *summary["notes"],
    ]
    summary |= {
        "max_violation": float(max([run.imbalance, *(b.relative for b in run.breaches)])),
        "water_imbalance": run.imbalance,
        "water_under_way": in_case_units(case, water_under_way(run), "volume"),
        "totals": performance.headline(run),
        "rules": {name: rule.type_name for name, rule in case.rules.items()},
        "input_hash": fingerprint(case, with_rules=True),
        "seed": None,
        "options": plan_options(engine),
        "charts": _duration_charts(tables["duration"]),
    }
    return Plan(summary, frames)


def plan_options(engine: Engine) -> dict[str, Any]:
    """Which plan or policy was followed, and how far."""
    if engine.guide.policy is not None:
        return {"plan": None, "policy": engine.guide.policy_origin}
    if engine.plan is None:
        return {"plan": None}
    source = {key: engine.plan.summary.get(key) for key in ("name", "input_hash", "seed")}
    return {"plan": source, "sizes_only": engine.targets is None}


def setting_notes(engine: Engine) -> Iterator[str]:
    """What was assumed where the case does not say."""
    case = engine.case
    targets = engine.targets
    yield from engine.notes
    if engine.guide.policy is not None:
        yield (
            "a policy runs as if time went on, so it holds no water back for the horizon's end, "
            "and the net benefit counts no change in storage"
        )
    elif unruled := unruled_stores(case):
        what = "what is needed at it and below" if targets is None else "what the plan put to use"
        yield f"with no rule, a reservoir releases {what}, if it can: {', '.join(unruled)}"
    if engine.compiled.skips_steps:
        yield "the travel times are so many steps long that releases are timed only roughly"
    if engine.compiled.unsettled.any():
        steps = case.time.name_steps(engine.compiled.unsettled)
        yield f"the allocation did not settle in {steps}, so priorities may not hold exactly there"
    if case.allocation.by == "money" and targets is not None:
        yield "the plan's targets are allocated by priority; give sizes_only to allocate by money"
    if targets is not None and not targets.same_steps:
        yield "the plan has other steps, so its mean year gives the targets"
    if engine.plan is not None:
        yield from design_notes(engine.plan, case)


def _run_notes(run: Run, limits: pd.DataFrame) -> Iterator[str]:
    for name, site in run.sites.items():
        yield from (f"{key}: {cause}" for key, cause in site.overrun_curves(np.asarray))
        for key, stock in site.stocks.items():
            if stock.is_assumed:
                yield f"{name} starts with the {key} that is typical of the policy at that season"
            if stock.initial == "free" and run.setting.targets is None:
                yield f"{name} starts with its {key} full, as its initial one is free"
    if len(limits):
        named = [f"{row.limit} of {row.name}" for row in limits.itertuples()]
        more = f" and {len(named) - 5} more" if len(named) > 5 else ""
        yield f"the run breaks limits, at no cost in the ledger: {', '.join(named[:5])}{more}"
    if abs(run.unsettled) > TOLERANCE * run.setting.scales.typical("volume"):
        yield "the water under way at the end is not the same as that at the start"


def _duration_charts(table: pd.DataFrame) -> list[dict[str, Any]]:
    x, *curves = table.columns
    charts = []
    for kind in ("outflow", "storage", "power"):
        if y := [heading for heading in curves if f".{kind} [" in heading]:
            charts.append(chart(f"Duration of {kind}", "duration", "line", x, y))
    return charts

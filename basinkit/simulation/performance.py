"""How well a run did: reliability, firm energy, spill, duration curves and broken limits."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats, Mask
from basinkit.case.case import Case
from basinkit.model.ledger import ledger_entries
from basinkit.output.tables import in_case_units
from basinkit.plugin import PowerSource, Site
from basinkit.simulation.postprocess import TOLERANCE, Delivery, Run

FIRM_SHARE = 0.95  # of the time
ALL_PLANTS = "all plants"
_PERCENT_EXCEEDED = np.arange(101)
_RELIABILITY_COLUMNS = [
    "name",
    "target",
    "reliability [-]",
    "annual_reliability [-]",
    "volumetric_reliability [-]",
    "resilience [-]",
    "vulnerability [-]",
    "failures",
    "shortfall",
    "unit",
]


def energies(run: Run) -> dict[str, Floats]:
    """Each plant's generation, in MWh a step."""
    return {
        name: cast(PowerSource, site.facility).generation(cast(Site, site))
        for name, site in run.sites.items()
        if issubclass(type(site.facility), PowerSource)  # far quicker than isinstance
    }


def headline(run: Run) -> dict[str, float]:
    """The figures that runs are compared by, over the whole horizon and in the case's units."""
    case = run.setting.case
    scales = run.setting.scales
    plants = energies(run)
    money = {
        name: sum(_total(amounts, scales.money_weights) for _, amounts in site.money)
        for name, site in run.sites.items()
    }
    capital = sum(
        float(entry.weighted(case).sum())
        for name, investment in run.setting.investments.items()
        if any(investment.capital.values())
        for entry in ledger_entries(case, case.facilities[name], (), investment.capital)
    )
    spills = [run.sites[name].quantities.get("spill") for name in plants]
    spilt = sum(_total(spill, scales.repeats) for spill in spills if spill is not None)
    generated = sum(_total(energy, scales.repeats) for energy in plants.values())
    running = [_total(_running(energy), scales.hours) for energy in plants.values()]
    return {
        "net_benefit": math.fsum(money.values()) + capital,
        "revenue": math.fsum(money[name] for name in plants),
        "energy": generated / scales.unit("energy"),
        "spill": spilt / scales.unit("volume"),
        "operating_share": float(np.mean(running) / scales.hours.sum()) if running else 0.0,
        "limits_broken": len({(breach.owner, breach.limit) for breach in run.breaches}),
    }


def headings(case: Case) -> dict[str, str]:
    """The column heading, with its unit, of each figure that `headline` gives."""
    units = {"net_benefit": "money", "revenue": "money", "energy": "energy", "spill": "volume"}
    units |= {"operating_share": "1", "limits_broken": "1"}
    return {name: f"{name} [{case.units.label(dimension)}]" for name, dimension in units.items()}


def failures(delivery: Delivery) -> tuple[Mask, Mask]:
    """The steps that have a target, and those in which it was missed."""
    margin = 0.1 * TOLERANCE * delivery.target.max()
    missed = delivery.delivered < (1 - TOLERANCE) * delivery.target - margin
    aimed = delivery.target > margin
    return aimed, aimed & missed


def reliability(run: Run, delivery: Delivery) -> float:
    """The share of the time with a target in which it was met."""
    aimed, missed = failures(delivery)
    return 1 - _total(missed, run.setting.scales.hours) / _total(aimed, run.setting.scales.hours)


def reliability_table(run: Run) -> pd.DataFrame:
    """Reliability, resilience and vulnerability, after Hashimoto, Stedinger and Loucks (1982)."""
    rows = [_reliability_row(run, delivery) for delivery in run.deliveries]
    return pd.DataFrame(rows, columns=_RELIABILITY_COLUMNS)


def _reliability_row(run: Run, delivery: Delivery) -> tuple[Any, ...]:
    case = run.setting.case
    time = case.time
    spans = time.axis.spans
    aimed, missed = failures(delivery)
    shortfall = np.where(missed, delivery.target - delivery.delivered, 0.0)

    years_aimed = spans @ (np.bincount(time.year, aimed, len(spans)) > 0)
    years_missed = spans @ (np.bincount(time.year, shortfall, len(spans)) > 0)
    total_shortfall = _total(shortfall, spans[time.year])
    total_target = _total(delivery.target, spans[time.year])

    # Steps that have no target are dropped, so that they do not end a spell of failure.
    failed = missed[aimed]
    share_short = shortfall[aimed] / delivery.target[aimed]
    spell_starts = np.flatnonzero(failed & ~np.append(False, failed[:-1]))
    resilience = np.nan
    vulnerability = 0.0
    if len(spell_starts):
        recoveries = (failed[:-1] & ~failed[1:]).sum()
        resilience = recoveries / failed.sum()
        worst_of_each_spell = np.maximum.reduceat(share_short, spell_starts)
        vulnerability = worst_of_each_spell.mean()

    dimension = delivery.dimension.removesuffix("/step")
    return (
        delivery.owner,
        delivery.name,
        reliability(run, delivery),
        1 - years_missed / years_aimed,
        1 - total_shortfall / total_target,
        resilience,
        vulnerability,
        len(spell_starts),
        in_case_units(case, total_shortfall, dimension),
        case.units.label(dimension),
    )


def plants_table(run: Run) -> pd.DataFrame:
    """A row for each plant and, if there are several, one for all together."""
    case = run.setting.case
    plants = energies(run)
    rows = [
        _plant_row(case, name, energy, run.sites[name].quantities)
        for name, energy in plants.items()
    ]
    if len(plants) > 1:
        together = sum(plants.values(), np.zeros(len(case.time)))
        rows.append(_plant_row(case, ALL_PLANTS, together, {}))
    return pd.DataFrame(rows)


def _plant_row(
    case: Case, name: str, energy: Floats, quantities: Mapping[str, Floats]
) -> dict[str, Any]:
    time = case.time
    repeats = time.repeats
    hours = time.hours * repeats
    spill = _total(quantities["spill"], repeats) if "spill" in quantities else np.nan
    flow = _total(quantities["flow"], repeats) if "flow" in quantities else np.nan
    whole_years = time.axis.year_shares > 1 - 1e-9
    yearly = np.bincount(time.year, energy, len(time.axis.spans))[whole_years]
    figures = {
        "yearly_energy": (_total(energy, repeats) / time.years, "energy"),
        "firm_yearly_energy": (yearly.min() if len(yearly) else np.nan, "energy"),
        "firm_power": (_duration_curve(energy / time.hours, hours, FIRM_SHARE), "power"),
        "yearly_spill": (spill / time.years, "volume"),
        "spill_share": (spill / (spill + flow) if spill + flow else np.nan, "1"),
    }
    row: dict[str, Any] = {"plant": name}
    for figure, (value, dimension) in figures.items():
        row[f"{figure} [{case.units.label(dimension)}]"] = in_case_units(case, value, dimension)
    operating_hours = _total(_running(energy), hours) / time.years
    row["yearly_operating_hours [h]"] = in_case_units(case, operating_hours, "1")
    return row


def duration_table(run: Run) -> pd.DataFrame:
    """The outflows, stocks and powers that are reached or passed for each share of the time."""
    case = run.setting.case
    time = case.time
    curves = {f"{node}.outflow": ("flow", time.flow(v)) for node, v in run.outflows.items()}
    for name, site in run.sites.items():
        curves |= {f"{name}.{key}": (site.dimensions[key], site[key]) for key in site.stocks}
    curves |= {f"{name}.power": ("power", v / time.hours) for name, v in energies(run).items()}
    hours = time.hours * time.repeats
    columns: dict[str, Any] = {"time exceeded [%]": _PERCENT_EXCEEDED}
    for name, (dimension, values) in curves.items():
        levels = _duration_curve(values, hours, _PERCENT_EXCEEDED / 100)
        heading = f"{name} [{case.units.label(dimension)}]"
        columns[heading] = case.units.express(levels, dimension, time.mean_periods)
    return pd.DataFrame(columns)


def limits_table(run: Run) -> pd.DataFrame:
    """A row for each broken limit: in how many steps, from when, and at worst by how much."""
    case = run.setting.case
    rows = []
    labels = case.time.labels() if run.breaches else []
    for owner, limit, dimension, excess, _ in run.breaches:
        worst = case.units.express(excess, dimension, case.time.periods).max()
        steps = np.flatnonzero(excess)
        rows.append(
            (owner, limit, len(steps), labels[steps[0]], worst, case.units.label(dimension))
        )
    return pd.DataFrame(rows, columns=["name", "limit", "steps", "first", "worst", "unit"])


def _total(values: Any, weights: Any) -> float:
    """A weighted sum. It avoids `@`, whose threads stall when each core has its own simulation."""
    return float(np.einsum("i,i", np.asarray(values, dtype=float), weights))


def _running(energy: Floats) -> Any:
    return energy > TOLERANCE * energy.max()


def _duration_curve(values: Floats, hours: Floats, shares: Any) -> Any:
    """The value that is reached or exceeded for each of these shares of the time."""
    descending = np.argsort(-values)
    exceedance = np.cumsum(hours[descending]) / hours.sum()
    ranks = np.searchsorted(exceedance, shares - 1e-12)
    return values[descending][np.minimum(ranks, len(values) - 1)]

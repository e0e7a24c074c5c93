"""The sections of a report, in the order that a reader needs them."""

from collections.abc import Iterable
from typing import Any

import attrs

from basinkit.report.basin import PlannedBasin
from basinkit.report.clock import Clock
from basinkit.report.content import (
    Block,
    Drawing,
    Section,
    Summary,
    Table,
    Tables,
    key_table,
    sentence,
    show_table,
)
from basinkit.report.decision import decision_section, key_figures
from basinkit.report.declared import declared_charts, file_name
from basinkit.report.floods import flood_section
from basinkit.report.money import money_section
from basinkit.report.operation import operation_section, other_series_section
from basinkit.report.plot import Plot
from basinkit.report.starts import starts_section
from basinkit.report.water_value import water_value_section

_SHORT = 60  # rows
_PLAN_TABLES = ("series", "steps", "sizes", "ledger", "starts")
# Keys of a summary: those that only describe its files, and those that a plan's sections show.
_STRUCTURE = {"format", "kind", "name", "notes", "charts", "headlines", "tables", "files"}
_BASIN = {"nodes", "facilities", "series", "modelled_years", "economics"}
_SHOWN = {"net_benefit", "net_benefit_annual", "capital", "sizes", "search", "discounted", "years"}
_RECORD = (
    "status",
    "max_violation",
    "seed",
    "options",
    "overrides",
    "input_hash",
    "units",
    "versions",
)


@attrs.frozen
class Report:
    name: str
    kind: str
    figures: list[tuple[str, str, str]]
    sections: list[Section]
    charts: list[Drawing]  # those that the summary declares

    @property
    def plots(self) -> dict[str, Plot]:
        plots = {chart.name: chart.plot for chart in self.charts}
        for section in self.sections:
            for block in section.blocks:
                if isinstance(block, Drawing) and block not in self.charts:
                    plots[file_name(block.name, plots)] = block.plot
        return plots


def compose(summary: Summary, tables: Tables) -> Report:
    charts, figures = declared_charts(summary, tables), []
    notes = Section("Warnings and notes", list(summary.get("notes", ())))
    record = Section("How to repeat it", key_table(_pick(summary, _RECORD)))
    rest = [key for key in summary if key not in {*_STRUCTURE, *_BASIN, *_RECORD}]
    if PlannedBasin.can_describe(summary, tables):
        basin = PlannedBasin(summary, tables)
        clock, figures = Clock.of(basin), key_figures(basin)
        extra = {name: table for name, table in tables.items() if name not in _PLAN_TABLES}
        long = {name: extra.pop(name) for name in list(extra) if len(extra[name]) > _SHORT}
        further = _pick(summary, (key for key in rest if key not in _SHOWN))
        sections = [
            decision_section(basin),
            notes,
            money_section(basin),
            Section("How it performs", [*_show_tables(extra), *charts]),
            operation_section(basin, clock),
            flood_section(basin),
            water_value_section(basin, clock),
            starts_section(basin),
            _inputs_section(basin),
            record,
            Section("Further figures", key_table(_with_units(further, basin))),
            other_series_section(basin, clock),
            Section("Long tables", _show_tables(long), folded=True),
        ]
    else:
        # A study's first table is its answer, and leads if it leaves room for the charts.
        main = {name: table for name, table in list(tables.items())[:1] if len(table) <= _SHORT / 2}
        sections = [
            Section("Results", [*_show_tables(main), *charts]),
            notes,
            Section("Tables", _show_tables({k: tables[k] for k in tables if k not in main})),
            Section("Summary", key_table(_pick(summary, rest))),
            record,
        ]
    kind = "simulation" if summary.get("status") == "simulated" else summary.get("kind", "results")
    filled = [section for section in sections if section.blocks]
    return Report(summary.get("name") or sentence(kind), sentence(kind), figures, filled, charts)


def _pick(summary: Summary, keys: Iterable[str]) -> dict[str, Any]:
    return {key: summary[key] for key in keys if key in summary}


def _with_units(figures: dict[str, Any], basin: PlannedBasin) -> dict[str, Any]:
    """With a unit in the key of each figure that has one."""
    present_value = figures.pop("net_present_value", None)
    years = basin.summary["economics"].get("life_years")
    span = "" if basin.summary["discounted"] else f" of {years} mean year{'s' * (years != '1')}"
    singles = figures.pop("values", {})
    inflow = f"Inflow to the basin [{basin.summary['units']['volume']}/year]"
    singles = {inflow: figures.pop("yearly_inflow"), **singles}
    return {f"Net present value{span} [{basin.currency}]": present_value, **singles, **figures}


def _show_tables(tables: Tables) -> list[Block]:
    return [part for name, table in tables.items() for part in show_table(name, table)]


def _inputs_section(basin: PlannedBasin) -> Section:
    def listed(inputs: dict[str, str]) -> str:
        return "; ".join(f"{key}: {words}" for key, words in inputs.items())

    nodes = [
        (name, node["to"] or "(leaves the basin)", listed(node["inputs"]))
        for name, node in basin.nodes.items()
    ]
    facilities = [
        (name, facility["type"], facility["at"], listed(facility["inputs"]))
        for name, facility in basin.facilities.items()
    ]
    blocks: list[Block] = [
        "In the case's units. A series is given by its range over all steps, any inserted floods "
        "among them. Defaults are mostly left out.",
        *key_table(basin.summary["economics"], "Economics"),
        Table(("Node", "Flows to", "Inputs"), nodes, title="Nodes"),
    ]
    if facilities:
        blocks.append(Table(("Facility", "Type", "At", "Inputs"), facilities, title="Facilities"))
    return Section("Inputs", blocks)

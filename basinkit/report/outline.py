"""The sections of a report, in the order that a reader needs them."""

from collections.abc import Iterable

import attrs

from basinkit.output.formatting import sentence
from basinkit.report.content import (
    Block,
    Drawing,
    Section,
    Summary,
    Table,
    Tables,
    file_name,
    key_table,
)
from basinkit.report.plan_view import PlanView
from basinkit.report.plot import Plot
from basinkit.report.result_tables import show_table
from basinkit.report.sections.convergence import convergence_section
from basinkit.report.sections.floods import flood_section
from basinkit.report.sections.money import money_section
from basinkit.report.sections.operation import operation_section, other_series_section
from basinkit.report.sections.other_figures import other_figures_section
from basinkit.report.sections.overview import decision_section, key_figures
from basinkit.report.sections.study_charts import declared_charts
from basinkit.report.sections.study_summary import headline_figures, study_sections
from basinkit.report.sections.water_value import water_value_section
from basinkit.report.svg.time_axis import TimeAxis

_MOST_UNFOLDED_ROWS = 60
_PLAN_TABLES = ("series", "steps", "sizes", "ledger", "starts")
_REPEAT_KEYS = (
    "status",
    "max_violation",
    "water_imbalance",
    "rules",
    "seed",
    "options",
    "overrides",
    "input_hash",
    "units",
    "versions",
)
_STUDY_REPEAT_KEYS = (
    "risk_weight",
    "tail",
    "node",
    "method",
    "members",
    "model",
    "cv",
    "correlation",
    "iterations",
    "hold_out",
    "reliability",
    "start",
    "end",
    "parameters",
    *_REPEAT_KEYS,
)


@attrs.frozen
class Report:
    name: str
    kind: str
    figures: list[tuple[str, str, str]]  # the name, number and unit of each key figure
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
    """The report of a plan, a simulation or a study, without its empty sections."""
    charts = declared_charts(summary, tables)
    notes = Section("Warnings and notes", list(summary.get("notes", ())))
    if PlanView.can_describe(summary, tables):
        plan = PlanView(summary, tables)
        figures = key_figures(plan)
        sections = _plan_sections(plan, notes, charts)
    else:
        figures = headline_figures(summary)
        answer, detail, long_tables = study_sections(summary, tables, charts)
        repeat = _repeat_section(summary, _STUDY_REPEAT_KEYS)
        sections = [answer, notes, detail, repeat, long_tables]
    kind = summary.get("kind", "results")
    if kind == "plan" and summary.get("status") == "simulated":
        kind = "simulation"
    filled = [section for section in sections if section.blocks]
    return Report(summary.get("name") or sentence(kind), sentence(kind), figures, filled, charts)


def _plan_sections(plan: PlanView, notes: Section, charts: list[Drawing]) -> list[Section]:
    time_axis = TimeAxis.of(plan)
    short_tables: list[Block] = []
    long_tables: list[Block] = []
    for name, table in plan.tables.items():
        if name not in _PLAN_TABLES:
            blocks = long_tables if len(table) > _MOST_UNFOLDED_ROWS else short_tables
            blocks.extend(show_table(name, table, plan.summary))
    return [
        decision_section(plan),
        notes,
        money_section(plan),
        Section("How it performs", [*short_tables, *charts]),
        operation_section(plan, time_axis),
        flood_section(plan),
        water_value_section(plan, time_axis),
        convergence_section(plan),
        _inputs_section(plan),
        _repeat_section(plan.summary, _REPEAT_KEYS),
        other_figures_section(plan),
        other_series_section(plan, time_axis),
        Section("Long tables", long_tables, folded=True),
    ]


def _repeat_section(summary: Summary, keys: Iterable[str]) -> Section:
    """The settings of the run. They keep the summary's keys, for whoever runs it again."""
    settings = {key: summary[key] for key in keys if key in summary}
    for key in settings.keys() & {"rules", "units", "versions"}:
        settings[key] = "; ".join(f"{name}: {value}" for name, value in settings[key].items())
    return Section("How to repeat it", key_table(settings))


def _inputs_section(plan: PlanView) -> Section:
    def listed(inputs: dict[str, str]) -> str:
        return "; ".join(f"{key}: {words}" for key, words in inputs.items())

    nodes = [
        (name, node["to"] or "(leaves the basin)", listed(node["inputs"]))
        for name, node in plan.nodes.items()
    ]
    facilities = [
        (name, facility["type"], facility["at"], listed(facility["inputs"]))
        for name, facility in plan.facilities.items()
    ]
    blocks: list[Block] = [
        "In the case's units. A series is given by its range over all steps, any inserted floods "
        "among them. Defaults are mostly left out.",
        *key_table(plan.summary["economics"], "Economics"),
        Table(("Node", "Flows to", "Inputs"), nodes, title="Nodes"),
    ]
    if facilities:
        blocks.append(Table(("Facility", "Type", "At", "Inputs"), facilities, title="Facilities"))
    return Section("Inputs", blocks)

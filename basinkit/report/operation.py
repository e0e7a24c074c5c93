"""How the river is run. What is drawn follows from each series' dimension, never from a type."""

from collections.abc import Sequence

import numpy as np

from basinkit.report.basin import Column, PlannedBasin
from basinkit.report.canvas import BLUE, GREY
from basinkit.report.clock import Clock
from basinkit.report.content import Block, Drawing, Section, sentence
from basinkit.report.declared import file_name
from basinkit.report.panels import Panel, Trace, draw_bars, draw_panels
from basinkit.report.plot import Plot
from basinkit.results.wording import duration

NATURAL, PLANNED = "Natural flow", "With the plan"
_MAIN = {"volume": "Storage", "energy/step": "Energy"}
_OTHER = {
    "volume/step": "Flows at the facilities",
    "length": "Levels and heads",
    "money/step": "Money in each step",
    "money/year": "Money in a year",
    "1": "Ratios",
}


def operation_section(basin: PlannedBasin, clock: Clock) -> Section:
    groups = _by_dimension(basin)
    storing = {basin.facilities[column.owner]["at"] for column in groups.get("volume", ())}
    nodes = [node for node in basin.nodes if node in storing or node in basin.outlets]
    blocks: list[Block] = []
    for shown, suffix in ((clock, ""), (clock.middle_week(), ", one week in detail")):
        if shown is None:
            continue
        plots = [
            _over_time(basin, shown, title + suffix, groups[dimension])
            for dimension, title in _MAIN.items()
            if dimension in groups
        ]
        plots.insert("volume" in groups, _release(basin, shown, "Release" + suffix, nodes))
        blocks += [Drawing(file_name(plot.title, ()), plot) for plot in plots]
    lengths = basin.hours[basin.regular]
    steps = " to ".join(dict.fromkeys(map(duration, (lengths.min(), lengths.max()))))
    floods = " Flows and energy during inserted floods are left out here." * (
        not basin.regular.all()
    )
    return Section("How the river is run", [f"A step lasts {steps}.{floods}", *blocks])


def other_series_section(basin: PlannedBasin, clock: Clock) -> Section:
    blocks = []
    for dimension, columns in _by_dimension(basin).items():
        if dimension not in _MAIN:
            title = _OTHER.get(dimension, sentence(dimension.replace("/", " per ")))
            plot = _over_time(basin, clock, title, columns)
            blocks.append(Drawing(file_name(title, ()), plot))
    return Section("Every other series", blocks, folded=True)


def water_value_section(basin: PlannedBasin, clock: Clock) -> Section:
    title = "The value of water"
    columns = [
        basin.columns[key]
        for node in basin.nodes
        if (key := (node, "shadow_price")) in basin.columns
    ]
    # A shadow price counts once for each year that its step stands for, and is discounted.
    data = basin.series[[column.heading for column in columns]].div(
        basin.for_each_step("weight"), axis=0
    )
    prices = {c.owner: data[c.heading].to_numpy() for c in columns if data[c.heading].notna().any()}
    if not prices:
        return Section(title, [])
    if not np.nan_to_num(list(prices.values())).any():
        return Section(title, ["More water would add nothing to the net benefit, anywhere."])
    unit, means = columns[0].unit, np.array([basin.mean(price) for price in prices.values()])
    bars = {f"Mean value [{unit}]": [Trace("columns", np.arange(len(means)), means)]}
    by_node = data.iloc[:0, :0].assign(**{"node": list(prices), f"value [{unit}]": means})
    mean_title, time_title = "Mean value of water at each node", "Value of water over time"
    floods = "Inserted floods are left out. " * (not basin.regular.all())
    # Nodes with nothing between them share one price.
    alike: dict[bytes, list[str]] = {}
    for node, price in prices.items():
        if np.nan_to_num(price[basin.regular]).any():
            alike.setdefault(np.float32(price).tobytes(), []).append(node)
    panels = [
        Panel(clock.axis, unit, clock.flow(prices[nodes[0]]), ", ".join(nodes))
        for nodes in alike.values()
    ]
    blocks: list[Block] = [
        "What one more unit of water at a node would add to the benefits, in money of its own "
        "year. It holds for small amounts, with the choice of works unchanged. A value below zero "
        "means that more water does harm.",
        Drawing(
            "water-value",
            Plot(mean_title, draw_bars(mean_title, list(prices), bars), by_node, floods),
        ),
    ]
    if panels:
        data.insert(0, "time", basin.series["time"])
        caption = f"Nodes where it is always zero are left out. {floods}{clock.caption}"
        plot = Plot(time_title, _draw(time_title, panels, clock), data, caption)
        blocks.append(Drawing("water-value-over-time", plot))
    return Section(title, blocks)


def _by_dimension(basin: PlannedBasin) -> dict[str, list[Column]]:
    """The series of the facilities at work, upstream first, less those that are always zero."""
    rank = {node: index for index, node in enumerate(basin.nodes)}
    columns = [column for column in basin.columns.values() if column.owner in basin.at_work]
    groups: dict[str, list[Column]] = {}
    for column in sorted(columns, key=lambda column: rank[basin.facilities[column.owner]["at"]]):
        if np.nan_to_num(basin.values(column)[basin.regular]).any() or column.dimension in _MAIN:
            groups.setdefault(column.dimension, []).append(column)
    return groups


def _over_time(basin: PlannedBasin, clock: Clock, title: str, columns: Sequence[Column]) -> Plot:
    panels = []
    for column in columns:
        values, initial = basin.values(column), basin.initial(column)
        traces = clock.flow(values) if initial is None else clock.stock(values, initial)
        per_step = column.dimension.endswith("/step") and column.dimension != "volume/step"
        name = f"{column.owner}: {column.quantity.replace('_', ' ')}"
        unit = "ratio" if column.unit == "-" else column.unit + "/step" * per_step
        panels.append(Panel(clock.axis, unit, traces, name, column.dimension != "length"))
    data = basin.series[["time", *(column.heading for column in columns)]].iloc[clock.steps]
    return Plot(title, _draw(title, panels, clock), data, clock.caption)


def _release(basin: PlannedBasin, clock: Clock, title: str, nodes: Sequence[str]) -> Plot:
    panels, headings = [], ["time"]
    for node in nodes:
        natural, planned = basin.columns[node, "natural_flow"], basin.columns[node, "outflow"]
        traces = clock.flow(basin.values(natural), GREY, NATURAL)
        traces += clock.flow(basin.values(planned), BLUE, PLANNED)
        name = node + " (leaves the basin)" * (node in basin.outlets)
        panels.append(Panel(clock.axis, planned.unit, traces, name))
        headings += [natural.heading, planned.heading]
    caption = (
        "What goes on down the river from each node with storage, and out of the basin. The "
        f"natural flow is that with no works and no withdrawals, old or new. {clock.caption}"
    )
    data = basin.series[headings].iloc[clock.steps]
    return Plot(title, _draw(title, panels, clock), data, caption)


def _draw(title: str, panels: Sequence[Panel], clock: Clock) -> str:
    steps = len(clock.steps)
    columns = 3 if steps <= 12 and len(panels) != 4 else 2 if steps <= 120 else 1
    return draw_panels(title, panels, columns, 140 if len(panels) == 1 else 84)

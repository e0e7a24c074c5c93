"""The figures of a plan's summary that no other section shows, each with its unit."""

from collections.abc import Iterator

from basinkit.output.formatting import FRACTION, in_words, key_figure, split_heading
from basinkit.report.content import Section, Summary, Table
from basinkit.report.plan_view import PlanView
from basinkit.report.result_tables import without_noise


def other_figures_section(plan: PlanView) -> Section:
    rows = [(name, *key_figure(value, unit)) for name, value, unit in _figures(plan)]
    return Section("Further figures", [Table(("Item", "Value", "Unit"), rows, (1,))])


def _figures(plan: PlanView) -> Iterator[tuple[str, float | None, str]]:
    """The name, value and unit of each."""
    summary = plan.summary
    money = plan.currency
    volume = summary["units"]["volume"]
    inflow = summary["yearly_inflow"]
    yield _present_value_name(summary), summary["net_present_value"], money
    yield "Inflow to the basin", inflow, f"{volume}/year"
    if foresight := summary.get("foresight"):
        yield "Net benefit with all flows known ahead", foresight["net_benefit"], money
        if "difference" in foresight:  # the first release did not write it
            yield "What this operation is worth less than that", foresight["difference"], money
        yield "Share of that operating benefit that is reached", foresight["share"], FRACTION
    totals = summary.get("totals")
    if totals and totals["energy"]:
        yield "Revenue of the plants, over the horizon", totals["revenue"], money
        yield "Energy, over the horizon", totals["energy"], summary["units"]["energy"]
        yield "Spill at the plants, over the horizon", totals["spill"], volume
    if under_way := summary.get("water_under_way"):
        yield "Water under way at the end, less at the start", under_way, volume
    for heading, value in summary["values"].items():
        name, unit = split_heading(in_words(heading))
        owner = split_heading(heading)[0].rpartition(".")[0]
        if owner in plan.at_work:
            typical = abs(inflow) if unit == volume else 0.0
            yield name, float(without_noise(value, typical)), unit


def _present_value_name(summary: Summary) -> str:
    if summary["discounted"]:
        return "Net present value"
    years = summary["economics"].get("life_years")  # in words, as all the inputs are
    return f"Net present value of {years} mean {'year' if years == '1' else 'years'}"

"""The plan itself: what it is worth, and what it builds."""

from collections.abc import Iterable

from basinkit.output.formatting import gap_in_words, gap_of_summary, number, scale_word
from basinkit.report.content import Block, Drawing, Section, Table, cell
from basinkit.report.plan_view import PlanView
from basinkit.report.sections.money import horizon
from basinkit.report.svg.schematic import schematic

_STATUS_TEXT = {
    "optimal": "This plan is optimal: it is proven that, in this model, no other is worth more.",
    "local_optimum": "This is the best plan that the search found. It is a local optimum: a "
    "different plan may be worth more.",
    "feasible": "This plan keeps to every limit, but it is not shown to be the best, even among "
    "plans like it.",
    "simulated": "This plan was run step by step under operating rules. No search was made for a "
    "better one.",
}
LIMITS = {
    "max": "the largest allowed",
    "min": "the smallest allowed",
    "fixed": "the only size on offer",
    "existing": "exists already",
}


def key_figures(plan: PlanView) -> list[tuple[str, str, str]]:
    """A name, a figure and its unit for each."""
    summary = plan.summary
    yearly = (
        "The same, as an equal sum each year"
        if summary["discounted"]
        else "Net benefit in a mean year"
    )
    amounts = {
        f"Net benefit {horizon(plan)}": summary["net_benefit"],
        yearly: summary["net_benefit_annual"],
        "Capital to spend": summary["capital"],
    }
    if summary["years"] == 1 and not summary["discounted"]:
        del amounts[yearly]
    figures = []
    for name, amount in amounts.items():
        scale, word = scale_word(abs(amount))
        figures.append((name, number(amount / scale, 5), word + plan.currency))
    return figures


def decision_section(plan: PlanView) -> Section:
    facilities = plan.facilities
    upstream_first = [
        name for node in plan.nodes for name in facilities if facilities[name]["at"] == node
    ]
    built = [name for name in upstream_first if facilities[name]["state"] == "built"]
    blocks: list[Block] = [_status_paragraph(plan)]
    blocks.append(_works(plan, built) if built else "It builds nothing new.")
    left_out = []
    for name in upstream_first:
        zero_sizes = facilities[name]["zero_sizes"]
        if name not in plan.at_work:
            left_out.append(name)
        elif zero_sizes:
            left_out.append(sizes_in_words(zero_sizes, name))
    if left_out:
        blocks.append(f"Not built: {', '.join(left_out)}.")
    blocks.append(Drawing("schematic", schematic(plan)))
    return Section("The simulated plan" if plan.simulated else "The recommended plan", blocks)


def sizes_in_words(fields: Iterable[str], facility: str) -> str:
    """Such as "capacity or design head at dam"."""
    return f"{' or '.join(fields).replace('_', ' ')} at {facility}"


def _status_paragraph(plan: PlanView) -> str:
    status = plan.summary["status"]
    text = _STATUS_TEXT.get(status, f"Status: {status}.")
    gap = gap_of_summary(plan.summary)
    if gap is not None:
        most = gap_in_words(gap)
        text += f" It is proven that, in this model, no plan can be more than {most} better."
    states = {facility["state"] for facility in plan.facilities.values()}
    if "built" in states and "existing" in states:
        text += (
            " The net benefit includes what the existing works earn, so it is not the gain from "
            "building."
        )
    if plan.summary["notes"]:
        text += " Read it with the warnings and notes below."
    return text


def _works(plan: PlanView, built: list[str]) -> Table:
    """A row for each size. A facility's name and capital stand only in its first."""
    staged = "periods" in plan.summary["economics"]
    rows = []
    for name in built:
        capital = plan.money(plan.facilities[name]["capital"])
        for index, (size, words) in enumerate(plan.sizes_of(name)):
            note = "" if plan.simulated else LIMITS.get(size.limit, "")
            row = [name if index == 0 else "", size.field.replace("_", " "), words, note]
            if staged:
                row.append(cell(size.year, "year"))
            row.append(capital if index == 0 else "")
            rows.append(row)
    headings = ["Facility", "Measure", "Size", "Note"]
    if staged:
        headings.append("Year")
    headings.append(f"Capital [{plan.money_unit}]")
    total = sum(plan.facilities[name]["capital"] for name in built)
    blanks = [""] * (len(headings) - 2)
    rows.append(["Total", *blanks, plan.money(total)])
    return Table(headings, rows, (2, 4, 5), "What to build", totalled=True)

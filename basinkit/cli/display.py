"""What the verbs print."""

import math
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from basinkit.cli.terminal import figure, say, show_notes, show_result, show_table
from basinkit.fields.declarations import declared_fields
from basinkit.output.formatting import count, gap_in_words, gap_of_summary, key_figure, rounded_up
from basinkit.plugin.facility import Facility
from basinkit.plugin.field_docs import HEADINGS, field_rows, own_fields, type_description
from basinkit.plugin.registry import Registry

if TYPE_CHECKING:
    from basinkit.case.case import Case
    from basinkit.optimization.problem import CompiledProblem
    from basinkit.results.plan import Plan
    from basinkit.results.study import Study

_MEANING = {
    "optimal": "optimal (proven)",
    "local_optimum": "the best local optimum found; a better plan may exist",
    "feasible": "feasible; not shown to be an optimum",
}
_STUDY_MEANING = {
    "optimal": "optimal (proven)",
    "local_optimum": "rests on local optima; better plans may exist",
    "feasible": "rests on plans that are not all shown to be optima",
    "failed": "no plan was found",
}
_LIMITS = {"max": "at its max", "min": "at its min"}
_MILLIONS_FROM = 1e8  # of all the money in a ledger, whatever its sign


def show_plan(plan: "Plan") -> None:
    summary = plan.summary
    ledger = plan.ledger
    scale = 1.0
    currency = summary["units"]["money"]
    if ledger["amount"].abs().sum() >= _MILLIONS_FROM:
        scale = 1e6
        currency = f"million {currency}"
    say(summary["name"], "bold")
    say(f"Net benefit: {figure(plan.net_benefit / scale, 6)} {currency} {_horizon(plan)}", "bold")
    say(f"Status: {_describe_status(plan)}")
    if len(plan.sizes):
        _show_sizes(plan.sizes, summary["modelled_years"][0]["year"])
    if len(ledger):
        _show_money(ledger, scale, currency)
    if summary.get("search") and plan.status != "optimal":
        say()
        say(_describe_search(summary["search"], plan.net_benefit, scale, currency))
        if (bound := summary["search"]["proven_bound"]) is not None:
            highest = figure(rounded_up(bound / scale, 6), 6)
            say(f"Proven: no plan is better than {highest} {currency}.")
    show_notes(summary["notes"])


def show_simulation(plan: "Plan") -> None:
    summary = plan.summary
    money = summary["units"]["money"]
    say(summary["name"], "bold")
    say(f"Simulated net benefit: {figure(plan.net_benefit, 6)} {money} {_horizon(plan)}", "bold")
    foresight = summary.get("foresight")
    if foresight is not None:
        say(
            f"Best operation, with perfect foresight: {figure(foresight['net_benefit'], 6)} {money}"
        )
        lost = foresight["difference"]
        line = f"This operation is worth {figure(abs(lost), 6)} {money} "
        line += "less" if lost >= 0 else "more"
        if (foresight["share"] or 0) > 0:
            line += f", and reaches {foresight['share']:.1%} of that operating benefit"
        say(line)
    if summary["totals"]["energy"]:
        show_result("plants", plan.table("plants").iloc[:, [0, 1, 2, 3, 5, 6]])
    show_result("reliability", plan.table("reliability").iloc[:, [0, 1, 2, 5, 6]])
    show_result("limits", plan.table("limits").rename(columns={"limit": "broken limit"}))
    show_notes(summary["notes"])


def show_study(study: "Study", tables: Sequence[str]) -> None:
    summary = study.summary
    say(summary["name"], "bold")
    if status := summary.get("status"):
        say(f"Status: {_STUDY_MEANING.get(status, status)}")
    for headline in summary["headlines"]:
        shown, unit = key_figure(headline["value"], headline["unit"])
        say(f"{headline['name']}: {shown} {unit}".rstrip())
    for name in tables:
        if name in study.table_names:
            show_result(name, study.table(name))
    if values := summary.get("parameters"):
        say()
        say("To use these values, write them into the case, or give:")
        for key, value in values.items():
            say(f"  --set {shlex.quote(f'{key}={value:.6g}')}")
    show_notes(summary["notes"])


def _horizon(plan: "Plan") -> str:
    discounted = ", discounted" if plan.summary["discounted"] else ""
    return f"over {count(plan.summary['years'], 'year')}{discounted}"


def _show_sizes(sizes: Any, first_year: int) -> None:
    is_built = sizes["limit"] != "not built"
    built = sizes[is_built]
    staged = (built["year"].dropna() != first_year).any()
    headings = ["What to build", "Size", "Unit", "Limit"]
    if staged:
        headings.append("Year")
    rows = []
    for size in built.itertuples():
        limit = _LIMITS.get(size.limit, size.limit)
        row = [".".join(size.Index), figure(size.size), size.unit, limit]
        if staged:
            row.append("" if size.limit == "existing" else str(size.year))
        rows.append(row)
    show_table(headings, rows, range(1, 2))
    left_out = [".".join(size) for size in sizes.index[~is_built]]
    if left_out:
        say(f"Not built: {', '.join(left_out)}")


def _show_money(ledger: Any, scale: float, currency: str) -> None:
    entries = ledger.groupby(["purpose", "facility", "kind"])["amount"].sum() / scale
    benefits = entries.clip(lower=0).groupby("purpose").sum()
    costs = -entries.clip(upper=0).groupby("purpose").sum()
    lines = [
        *zip(benefits.index, benefits, costs, strict=True),
        ("Total", sum(benefits), sum(costs)),
    ]
    largest = max(sum(benefits), sum(costs), 1e-9)
    decimals_for_six_digits = max(5 - math.floor(math.log10(largest)), 0)
    decimals = min(decimals_for_six_digits, 6 if largest < 1 else 2)

    def cell(amount: float) -> str:
        rounded = round(amount, decimals) + 0.0  # adding zero turns -0.0 into 0.0
        return f"{rounded:,.{decimals}f}"

    rows = [
        (purpose, cell(benefit), cell(cost), cell(benefit - cost))
        for purpose, benefit, cost in lines
    ]
    show_table((f"Purpose ({currency})", "Benefits", "Costs", "Net"), rows, range(1, 4))


def _describe_status(plan: "Plan") -> str:
    meaning = _MEANING.get(plan.status, plan.status)
    gap = gap_of_summary(plan.summary)
    if gap is None:
        return meaning
    return f"{meaning.partition(';')[0]}; no plan can be more than {gap_in_words(gap)} better"


def _describe_search(search: dict[str, Any], best: float, scale: float, currency: str) -> str:
    """How far apart the local optima were."""
    optima = search["optima"]
    text = f"Starts: {search['starts_with_plan']} of {search['starts_run']} found a plan"
    if len(optima) == 1:
        return text + (", all the same one." if optima[0]["starts"] > 1 else ".")

    def behind(optimum: dict[str, float]) -> str:
        gap = optima[0]["objective"] - optimum["objective"]
        if best:
            return f"{figure(100 * gap / abs(best), 2)}%"
        return f"{figure(gap / scale)} {currency}"

    return (
        f"{text}, at {len(optima)} distinct optima. {optima[0]['starts']} reached the best; "
        f"the next is {behind(optima[1])} lower, and the worst {behind(optima[-1])}."
    )


def show_case(problem: "CompiledProblem") -> None:
    case = problem.case
    say(f"{case.name}: no faults found", "bold")
    inserted = int(case.time.inserted.sum())
    floods = f", {inserted} of them in floods" if inserted else ""
    say(f"Time: {len(case.time)} steps{floods}; years: {figure(case.time.years, 3)}")
    say(f"Basin: {len(case.nodes)} nodes, {len(case.facilities)} facilities")
    say(f"Model: {_describe_model(problem)}")
    _show_nodes(case)
    show_notes(case.notes)


def _describe_model(problem: "CompiledProblem") -> str:
    program = problem.program
    if program.is_linear:
        form = "linear"
    elif problem.needs_no_search:
        form = "nonlinear but convex"
    else:
        form = "nonlinear"
    constraints = len(problem.compiled.constraints)
    text = f"{form}, {constraints:,} constraints, {len(program.lower):,} variables"
    if program.integer.any():
        text += f", {program.integer.sum()} of them whole numbers"
    return text


def _show_nodes(case: "Case") -> None:
    regular = ~case.time.inserted
    rows = []
    for name, node in case.nodes.items():
        yearly = node.inflow[regular].sum() / case.time.years
        volume = float(case.units.express(yearly, "volume", case.time.mean_periods))
        here = [facility.name for facility in case.facilities.values() if facility.at == name]
        rows.append((name, node.to or "(leaves the basin)", figure(volume), ", ".join(here)))
    inflow = f"Inflow ({case.units.label('volume')}/year)"
    show_table(("Node", "Flows to", inflow, "Facilities"), rows, range(2, 3))


def show_types(registry: Registry, names: Iterable[str]) -> None:
    listed: list[tuple[str, type, str]] = []  # a type and a rule may have the same name
    for name in dict.fromkeys(names):
        if name in registry.types:
            listed.append((name, registry.types[name], f"from {registry.origins[name]}"))
        if name in registry.rules:
            listed.append((name, registry.rules[name], "an operating rule"))
    for name, cls, origin in listed:
        say(f"{name} ({origin})", "bold")
        say(type_description(cls))
        show_table(HEADINGS, field_rows(own_fields(cls)), range(0))
        say()
    say("Every facility also has:", "bold")
    show_table(HEADINGS, field_rows(declared_fields(Facility)), range(0))
    for module, cause in registry.broken.items():
        print(f"warning: the plugin {module} failed to load: {cause}", file=sys.stderr)

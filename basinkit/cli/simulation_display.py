"""What the simulating verbs print."""

from pathlib import Path

import pandas as pd

from basinkit.cli.display import figure, say, show_notes, show_table
from basinkit.results.plan import Plan
from basinkit.studies.study import Study


def show_simulation(plan: Plan, folder: Path) -> None:
    summary = plan.summary
    money = summary["units"]["money"]
    say(summary["name"], "bold")
    years = f"{figure(summary['years'], 3)} year{'s' * (summary['years'] != 1)}"
    years += ", discounted" * summary["discounted"]
    say(f"Simulated net benefit: {figure(plan.net_benefit, 6)} {money} over {years}", "bold")
    if (ideal := summary.get("foresight")) is not None:
        share = "" if ideal["share"] is None else f"; this is {ideal['share']:.1%} of its"
        share += " operating benefit" * bool(share)
        say(f"Perfect foresight: {figure(ideal['net_benefit'], 6)} {money}{share}")
    if summary["totals"]["energy"]:
        show_frame(plan.table("plants").iloc[:, [0, 1, 2, 3, 5, 6]])
    show_frame(plan.table("reliability").iloc[:, [0, 1, 2, 5, 6]])
    show_frame(plan.table("limits").rename(columns={"limit": "broken limit"}))
    finish(summary["notes"], folder)


def show_frame(table: pd.DataFrame) -> None:
    if len(table):
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
        rows = [
            [
                figure(cell, 4) if number else str(cell)
                for cell, number in zip(row, numeric, strict=True)
            ]
            for row in table.itertuples(index=False)
        ]
        show_table(list(table.columns), rows, range(numeric.index(True), len(numeric)))


def finish(notes: list[str], folder: Path) -> None:
    show_notes(notes)
    say()
    say(f"Results: {folder}")


def show_findings(findings: Study, tables: list[str], folder: Path) -> None:
    say(f"{findings.summary['name']}: {findings.summary['kind']}", "bold")
    for name in tables:
        show_frame(findings.table(name))
    if values := findings.summary.get("parameters"):
        say()
        say("To use these values, write them into the case, or give:")
        for key, value in values.items():
            say(f"  --set {key}={value:.6g}")
    finish(findings.summary["notes"], folder)

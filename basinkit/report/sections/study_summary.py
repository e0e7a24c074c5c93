"""A study's answer: its key figures, how to read them, and how far they are proven."""

from collections.abc import Sequence

import pandas as pd

from basinkit.output.formatting import key_figure, number, with_unit
from basinkit.report.content import Block, Drawing, Section, Summary, Table, Tables, cell
from basinkit.report.headings import Headings
from basinkit.report.result_tables import show_table
from basinkit.report.sections.overview import LIMITS, sizes_in_words

# A table larger than this is for looking things up in, and goes further down the page.
_MOST_ROWS = 30
_MOST_CELLS = 250
_STATUS_TEXT = {
    "optimal": "Every plan behind these figures is proven to be the best in this model.",
    "local_optimum": "These figures rest on the best plans that the search found. Those are local "
    "optima: better plans may exist, and would change the figures.",
    "feasible": "The plans behind these figures keep to every limit, but not all are shown to be "
    "the best, even among plans like them.",
    "simulated": "The plan was run step by step under operating rules. No search was made for a "
    "better one.",
    "failed": "No plan was found.",
}


def headline_figures(summary: Summary) -> list[tuple[str, str, str]]:
    return [
        (headline["name"], *key_figure(headline["value"], headline["unit"]))
        for headline in summary.get("headlines", ())
    ]


def study_sections(
    summary: Summary, tables: Tables, charts: Sequence[Drawing]
) -> tuple[Section, Section, Section]:
    """The answer, the detail behind it, and the tables that are too long to read through."""
    answer: list[Block] = [*summary.get("explanation", ())]
    status_text = _STATUS_TEXT.get(summary.get("status", ""), "")
    if summary.get("notes"):
        status_text += " Read this with the warnings and notes below."
    if status_text:
        answer.append(status_text.strip())
    if "sizes" in tables and summary["kind"] != "policy":  # which chooses none
        answer += _what_to_build(tables["sizes"], summary)
    answer += charts[:1]
    detail: list[Block] = []
    long: list[Block] = []
    for index, (name, table) in enumerate(tables.items()):
        if name == "sizes" or Headings.of(summary).hides(f"{name}.csv"):
            continue
        is_long = len(table) > _MOST_ROWS or table.size > _MOST_CELLS
        is_main = index == 0
        shown = show_table(name, table, summary)
        if is_main and not is_long:
            answer += shown
        elif is_long and not is_main:
            long += shown
        else:  # a long main table is not folded away, since it would then not print
            detail += shown
    return (
        Section("The answer", answer),
        Section("In detail", [*detail, *charts[1:]]),
        Section("Long tables", long, folded=True),
    )


def _what_to_build(sizes: pd.DataFrame, summary: Summary) -> list[Block]:
    new = sizes[sizes["limit"] != "existing"]
    at_zero = (new["limit"] == "min") & (new["min"] == 0)
    unbuilt = (new["limit"] == "not built") | at_zero
    built = new[~unbuilt]
    first_year = summary["modelled_years"][0]["year"]
    blocks: list[Block] = [_works(built, first_year) if len(built) else "It builds nothing new."]
    left_out = [
        sizes_in_words(fields, str(facility))
        for facility, fields in new[unbuilt].groupby("facility")["field"]
    ]
    if left_out:
        blocks.append(f"Not built: {', '.join(left_out)}.")
    return blocks


def _works(built: pd.DataFrame, first_year: int) -> Table:
    staged = (built["year"] != first_year).any()
    headings = ["Facility", "Measure", "Size", "Note"]
    if staged:
        headings.append("Year")
    rows = []
    for size in built.to_dict("records"):
        row = [
            size["facility"],
            size["field"].replace("_", " "),
            with_unit(number(size["size"]), size["unit"]),
            LIMITS.get(size["limit"], ""),
        ]
        if staged:
            row.append(cell(size["year"], "year"))
        rows.append(row)
    return Table(headings, rows, (2, 4), "What to build")

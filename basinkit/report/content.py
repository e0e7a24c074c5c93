"""What a report is made of: sections of text, tables and plots."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from basinkit.report.plot import Plot
from basinkit.results.wording import number, split_heading

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]

MOST_ROWS = 500
_PAGE_WIDTH, _WRAPS_AT = 108, 40  # characters
_LABELS = ("year", "time", "seed")  # whole numbers that take no separators


@attrs.frozen
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()  # the columns to align on the right
    title: str = ""
    caption: str = ""
    totalled: bool = False  # whether the last row is a total


@attrs.frozen
class Drawing:
    name: str  # of its file, and its key in Python
    plot: Plot


Block = str | Table | Drawing


@attrs.frozen
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False  # detail that a reader opens if they want it


def show_table(name: str, frame: pd.DataFrame) -> list[Table]:
    """A result file as it is. A wide one is cut into parts, which repeat what names a row."""
    shown = frame.head(MOST_ROWS)
    headings = [str(heading) for heading in frame.columns]
    cells = [[cell(v, heading) for v in shown.iloc[:, k]] for k, heading in enumerate(headings)]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    caption = "It has no rows." * (not len(frame))
    if len(frame) > MOST_ROWS:
        caption = f"The first {MOST_ROWS} of {len(frame):,} rows; {name}.csv has them all."
    return [
        Table(
            [headings[k] for k in chosen],
            list(zip(*(cells[k] for k in chosen), strict=True)),
            [place for place, k in enumerate(chosen) if numeric[k]],
            sentence(name) + ", continued" * (part > 0),
            caption,
        )
        for part, chosen in enumerate(_fit_to_page(headings, cells))
    ]


def _fit_to_page(headings: Sequence[str], cells: Sequence[Sequence[str]]) -> list[list[int]]:
    """The columns of each part."""
    widths = [
        3 + max(min(len(text), _WRAPS_AT) for text in (*unbroken(heading), *column))
        for heading, column in zip(headings, cells, strict=True)
    ]
    distinct = (
        n for n in (1, 2, 3) if not pd.Series(zip(*cells[:n], strict=True)).duplicated().any()
    )
    keys = list(range(min(next(distinct, 1), len(headings))))
    parts = [keys.copy()]
    for k in range(len(keys), len(headings)):
        if parts[-1] != keys and sum(widths[j] for j in (*parts[-1], k)) > _PAGE_WIDTH:
            parts.append(keys.copy())
        parts[-1].append(k)
    return parts


def unbroken(heading: str) -> list[str]:
    """The pieces between which a heading may wrap."""
    return re.split(r"(?<=[ ._])(?=[^\d\s])", heading)


def cell(value: Any, heading: str = "") -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if not isinstance(value, numbers.Real):
        return str(value)
    is_label = split_heading(heading)[0] in _LABELS and float(value).is_integer()
    return str(int(value)) if is_label else number(float(value), 6)  # type: ignore[call-overload]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """Each plain value of nested tables and lists, with its dotted key."""
    for key, value in values.items():
        if isinstance(value, list | tuple):
            nested = any(isinstance(item, Mapping | list | tuple) for item in value)
            numbered = {str(k): item for k, item in enumerate(value, 1)}
            value = numbered if nested else "; ".join(map(cell, value))
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None and value != "":
            yield f"{prefix}{key}", value


def key_table(values: Mapping[str, Any], title: str = "") -> list[Table]:
    rows = [(key, cell(value, key.split(".")[-1])) for key, value in flattened(values)]
    return [Table(("Item", "Value"), rows, title=title)] if rows else []


def sentence(name: str) -> str:
    """A key such as "firm_energy" as the start of a sentence."""
    return name[:1].upper() + name[1:].replace("_", " ")

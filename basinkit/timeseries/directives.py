"""Read what a file declares about itself: where its data start, its columns, its gap markers."""

import re
from collections.abc import Iterable

from basinkit.timeseries.grid import Grid, Row
from basinkit.timeseries.keywords import fold, time_role

_OPENING = re.compile(
    r"(?:werte|daten|data|values|datos|donnees):|\[(?:data|(?:\w+ )?values)\]"
    r"|\W*(?:(?:begin|start)(?: of)?[ _]data|end(?: of)?[ _]header)\W*"
)
_COLUMNS = re.compile(r"(?:^|\|\*\|)\W?(?:(?:columns|fields) ?=(.+)|layout\(([^()]+)\))", re.I)
_MISSING = r"missing|no[ _]?data|fill ?_?value|fehlwert|ausfall|lacune|manquant|faltante|invalid"
# Only a number that could not be a count of the gaps.
_MARKER = r"(?<![\w.,-])(-\d+(?:[.,]\d+)?|9{3,}(?:[.,]\d+)?|8{4,})(?![\w-]|[.,]\d)"
_GAP_MARKERS = re.compile(
    rf"rinval(-?\d+(?:\.\d+)?)|(?:{_MISSING})[^\d;]{{0,40}}?{_MARKER}"
    rf"|{_MARKER}[^\d;,]{{1,24}}?(?:{_MISSING})"
)
_DEPTH = 1000


def opening_row(grid: Grid) -> int | None:
    """Return the index of a row such as "BEGIN DATA", if the top of the file has just one."""
    found = [
        index
        for index, row in enumerate(grid.rows[:_DEPTH])
        if len(row) <= 3 and _OPENING.fullmatch(fold(" ".join(row)[:40]))
    ]
    return found[0] if len(found) == 1 else None


def declared_header(grid: Grid, first: int, width: int) -> tuple[int, Row] | None:
    """Return the names that a line such as "fields = time flow" gives, and that line."""
    joint = grid.separator or " "
    above = zip(grid.lines, grid.rows[: min(first, _DEPTH)], strict=False)
    texts = {line: joint.join(row) for line, row in above} | grid.comments
    for line in sorted(texts):
        found = _COLUMNS.search(texts[line]) if line < grid.lines[first] else None
        if not found:
            continue
        listed = (found[1] or found[2]).strip()
        names = re.split(r" *[,;] *" if re.search("[,;]", listed) else r"\s+", listed)
        if time_role(names[0]):
            return line, names
        if len(names) < width:  # Only the columns after the time are named.
            return line, [""] * (width - len(names)) + names
    return None


def gap_markers(remarks: Iterable[str]) -> list[str]:
    """Return the numbers that the remarks say stand for gaps, as they are written."""
    markers = []
    for remark in dict.fromkeys(remarks):
        markers += ["".join(groups) for groups in _GAP_MARKERS.findall(fold(remark[:1000]))]
    return markers

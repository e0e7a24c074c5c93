"""Split text into cells, finding out what separates them."""

import csv
import re
from collections.abc import Iterator

from basinkit.timeseries.cells import has_bare_clock, is_gap_word, is_value
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.grid import Grid, Row, check_size, plain, trimmed
from basinkit.timeseries.keywords import is_unit
from basinkit.timeseries.options import Layout

ONE_COLUMN = "\x00"  # Decoded text never holds it.
SPACED_CELL = re.compile(r'"[^"]*"|[^ \t]+')
_DECLARED = re.compile(r'"?sep=([,;\t|])"?[,;\t ]*', re.IGNORECASE)
_COMMENT = re.compile(r'[ \t]*"?(?:#+|//|%|!|\$(?=[A-Za-z]+ ?=))')
# "2024-01-31 12,5" is a day and a value, not an hour and a value.
_DAY_AND_DECIMAL = re.compile(r"(?!\d{8} \d{4},)[^,]* [1-9][\d.]*,\d+(?:\s|$)")
_SAMPLE_LINES = 300
# Titles split at spaces too, so spaces must explain clearly more than a true separator does.
_SPACE_HANDICAP = 0.75


def split_text(text: str, layout: Layout) -> Grid:
    """Split text into rows of cells, by the stated, the declared or the likeliest separator."""
    check_size(rows=text.count("\n"))
    lines = plain(text).split("\n")
    separator = layout.separator
    if declared := _DECLARED.fullmatch(lines[0]):
        separator = separator or declared[1]
        lines[0] = ""
    comments = {}
    for index, line in enumerate(lines):
        mark = _COMMENT.match(line)
        if mark and not _starts_with_gap_word(line):
            comments[index + 1] = line[mark.end() :]
            lines[index] = ""
    separator = separator or _find_separator(lines, layout)
    if separator != " ":
        check_size(cells=text.count(separator))
    rows = []
    line_numbers = []
    cells = 0
    for number, row in _split_lines(lines, separator):
        if row:
            rows.append(row)
            line_numbers.append(number)
            cells += len(row)
            check_size(columns=len(row), cells=cells)
    commas = [line.count(",") for line in lines] if separator == "," else []
    raw = lines if separator == " " else []
    return Grid(rows, line_numbers, comments, separator, commas=commas, text=raw)


def _starts_with_gap_word(line: str) -> bool:
    """Tell a row whose first cell is "#N/A" from a comment."""
    first_cell = re.split(r"[,;\t| ]", line[:20])[0]
    return is_gap_word(first_cell)


def split_line(line: str, separator: str) -> Row:
    if len(line) > csv.field_size_limit():
        raise RecordError(f"the line that starts {quote(line)} is too long for a row of a table")
    if separator == " ":
        return trimmed([cell.strip('"') for cell in SPACED_CELL.findall(line)])
    if '"' not in line:
        return trimmed(line.split(separator))
    if separator == ONE_COLUMN:
        return trimmed([line.strip().strip('"')])
    return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _split_lines(lines: list[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Yield each row with the number of the line on which it starts."""
    start = 0
    if separator not in (" ", ONE_COLUMN):
        # A quoted cell may span lines. After a stray quote, each line stands for itself.
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield start + 1, trimmed(cells)
                start = reader.line_num
        except csv.Error:
            pass
    for index in range(start, len(lines)):
        yield index + 1, split_line(lines[index], separator)


def _find_separator(lines: list[str], layout: Layout) -> str:
    """Choose the separator that leaves the most text standing as dates and numbers."""
    filled = [line for line in lines[layout.lines_above : layout.last_line] if line.strip()]
    sample = filled[:: len(filled) // _SAMPLE_LINES + 1]
    scores = {mark: sum(_separator_score(line, mark) for line in sample) for mark in "\t;|, "}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        return ONE_COLUMN
    score_as_one_column = sum(len(line) for line in sample if _is_one_value(line))
    if score_as_one_column < scores[best] / 2:
        return best
    return best if _lines_hold_two_cells(lines, best, layout) else ONE_COLUMN


def _is_one_value(line: str) -> bool:
    cell = line.strip(' "')
    return is_value(cell) and not has_bare_clock(cell)


def _lines_hold_two_cells(lines: list[str], separator: str, layout: Layout) -> bool:
    """Judge lines that also read as one value: "1,5" and "1 234" may be one number or two."""
    first = next(index for index, line in enumerate(lines) if _is_one_value(line))
    header = next((line for line in reversed(lines[:first]) if line.strip()), None)
    if header is None:
        bare_comma = separator == "," and '"' not in lines[first]
        if bare_comma and layout.decimal is None:
            raise RecordError(
                f"line {first + 1}: {quote(lines[first])} may be one number or two. "
                'Set decimal = "," for one, or separator = "," for two'
            )
        return bare_comma and layout.decimal == "."
    if not any(separator in line.strip() for line in lines[first:]):
        return False
    cells = split_line(header, separator)
    if len(cells) > 1 and all(cell in ("", "-") or is_unit(cell) for cell in cells):
        return True  # A row of units, with a cell for each column.
    # The comma of "Flow, m3/s" is punctuation.
    return len(cells) > 1 and not is_unit(cells[-1])


def _separator_score(line: str, separator: str) -> float:
    """Count the characters of a line that this separator leaves as dates and numbers."""
    if separator != " " and separator not in line:
        return 0
    cells = split_line(line, separator)
    values = [cell for cell in cells[:50] if is_value(cell)]
    if separator == "," and _DAY_AND_DECIMAL.match(line):
        values = [cell for cell in values if not has_bare_clock(cell)]
    length = sum(len(cell) + 1 for cell in values)
    if separator != " ":
        splits = len(cells) > 1 or line.rstrip(" ").endswith(separator)
        return length if splits else 0
    tabular = len(cells) > 1 and 2 * len(values) >= len(cells[:50])
    return length * _SPACE_HANDICAP if tabular else 0

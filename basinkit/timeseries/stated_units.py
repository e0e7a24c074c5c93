"""Find what a file says about the unit of one of its columns."""

import re
from collections.abc import Iterator, Sequence

from basinkit.timeseries.cells import is_gap_word, is_value
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.keywords import split_unit, tokens
from basinkit.timeseries.record import Rank, Statement
from basinkit.timeseries.remarks import (
    INTRODUCTION,
    UNIT_WORD,
    Claim,
    claim,
    clauses,
    parameter_code,
)
from basinkit.timeseries.unit_names import Mention, mentions, simplified, whole_unit

_HEADING = "its heading"
_UNIT_PROPERTY = re.compile(
    rf"\W*(?:{UNIT_WORD.pattern})(?: of measure\w*)? ?[:=,] ?(\S.{{0,30}})", re.IGNORECASE
)
# A key that surely means the unit of the values, as "sensor offset unit" does not.
_UNIT_KEY = re.compile(
    rf"\W*(?:(?:value|data ?type|ts|parameter)[\W_]*)?(?:{UNIT_WORD.pattern})"
    r"(?: of measure\w*| name| symbol)?\W*",
    re.IGNORECASE,
)
_MOST_REMARKS = 2000
# The units that the parameter codes of the US Geological Survey imply.
_PARAMETER_UNITS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "00054": "AF", "30208": "m3/s"}


def stated_units(
    body: Body, column: int, series: Sequence[int], holders: Sequence[int]
) -> tuple[Statement, ...]:
    """Return the statements that may apply to a column, the most direct first.

    ``series`` are the columns that compete for a statement which names none, and ``holders``
    are the `unit_columns`.
    """
    others = [at for at in series if at != column]
    found = [
        *heading_units(body.names[column]),
        *_in_rows_of_units(body, column),
        *_in_column_of_units(body, column, others, holders),
        *_in_remarks(body, column, others),
    ]
    return tuple(sorted(found, key=lambda statement: statement.rank))


def unit_columns(body: Body) -> list[int]:
    return [at for at in range(len(body.names)) if _holds_units(body, at)]


def heading_units(name: str) -> tuple[Statement, ...]:
    """Return what a column's name says, as in ``Flow (cfs)``, ``flow_cfs`` or ``Flow in cfs``."""
    found = list(_in_cell(split_unit(name.strip("'"))[1], _HEADING))
    if not any(statement.certain for statement in found):
        spaced = re.sub(r"_(?=(?:s|d|day|month|yr|year)$)", "/", name, flags=re.IGNORECASE)
        text = simplified(spaced.replace("_", " "))
        found += [
            _statement(mention, text, _HEADING, Rank.NAME, certain=True)
            for mention in mentions(text)
            if _ends_name(mention, text)
        ]
    code = parameter_code(name)
    if code and (unit := _PARAMETER_UNITS.get(code)):
        place = f"the parameter code {code} in its heading"
        found.append(Statement(unit, unit, place, Rank.CODE))
    return tuple(found)


def _statement(mention: Mention, text: str, place: str, rank: Rank, certain: bool) -> Statement:
    written = text[mention.start : mention.stop]
    return Statement(mention.unit, written, place, rank, mention.times, certain)


def _in_cell(cell: str, place: str, rank: Rank = Rank.HEADING) -> Iterator[Statement]:
    """Read a cell that is meant for a unit. One that is not known here is passed on as it is."""
    if mention := whole_unit(cell):
        yield Statement(mention.unit, cell, place, rank, mention.times, certain=True)
    elif cell and not is_gap_word(cell) and not is_value(cell):
        yield Statement(cell, cell, place, rank, known=False)


def _ends_name(mention: Mention, text: str) -> bool:
    """Tell the unit in "stage ft" and "level (ft MSL)" from the words in "Ft Peck" and "run m"."""
    before = text[: mention.start]
    if not mention.counted and re.search(r"(?<![\w.])\d[\d.]* ?$", before[-8:]):
        return not mention.doubtful and mention.stop == len(text) and not re.search(r"[<>]", before)
    if not mention.doubtful or INTRODUCTION.search(before):
        return True
    return bool(before) and mention.stop == len(text) and mention.stop - mention.start > 1


def _in_rows_of_units(body: Body, column: int) -> Iterator[Statement]:
    for row in body.units:
        cell = row[column] if column < len(row) else ""
        yield from heading_units(cell) or _in_cell(cell, _HEADING)


def _in_column_of_units(
    body: Body, column: int, others: Sequence[int], holders: Sequence[int]
) -> Iterator[Statement]:
    for at in holders:
        about = claim(body.names[at], body.names[column], [body.names[other] for other in others])
        is_nearest = _nearest(at, [column, *others]) == column
        own = about in (Claim.DEFINES, Claim.NAMES) or (about is Claim.OPEN and is_nearest)
        if not own and (about is Claim.OTHER or len(holders) > 1):
            continue
        first_lines: dict[str, int] = {}
        for cell, value, line in zip(
            body.columns[at], body.columns[column], body.lines, strict=True
        ):
            if cell not in first_lines and is_value(value):
                first_lines[cell] = line
        place = f"column {quote(body.label(at))}"
        rank = Rank.COLUMN if own else Rank.PROPERTY
        found = [said for cell in first_lines for said in _in_cell(cell, place, rank)]
        if own:
            _refuse_mixed(found, first_lines, place)
        yield from (said._replace(certain=said.certain and own) for said in found)


def _holds_units(body: Body, column: int) -> bool:
    cell = next((cell for cell in body.columns[column] if cell and not is_gap_word(cell)), "")
    if not cell or is_value(cell):
        return False
    if UNIT_WORD.search(" ".join(tokens(body.names[column]))):
        return True
    mention = whole_unit(cell)
    return mention is not None and not mention.doubtful


def _nearest(holder: int, series: Sequence[int]) -> int:
    """A unit follows its value, if any stands before it."""
    return max((at for at in series if at < holder), default=min(series))


def _refuse_mixed(found: list[Statement], first_lines: dict[str, int], place: str) -> None:
    known = {(said.unit, said.times): said.written for said in reversed(found) if said.certain}
    if len(known) > 1:
        first, second = sorted(known.values(), key=first_lines.__getitem__)[:2]
        raise RecordError(
            f"{place} gives {first} on line {first_lines[first]} but {second} on line "
            f"{first_lines[second]}. Convert the values to one unit, or select rows with where"
        )


def _in_remarks(body: Body, column: int, others: Sequence[int]) -> Iterator[Statement]:
    """Read the titles, properties, comments and notes around the table."""
    rivals = [body.names[at] for at in others]
    first_lines = {text: line for line, text in sorted(body.skipped.items(), reverse=True)}
    for remark, line in sorted(first_lines.items(), key=lambda pair: pair[1])[:_MOST_REMARKS]:
        in_cells = re.sub(r"(?<=[\w)\]])(?:\t|  )\s*", ", ", remark.replace('"', ""))
        # ZRXP joins its keys to their values, and ends each with |*|.
        for part in re.sub(r"\bCUNIT", "unit: ", in_cells).split("|*|"):
            yield from _in_remark(simplified(part), f"line {line}", body.names[column], rivals)


def _in_remark(text: str, place: str, name: str, others: Sequence[str]) -> Iterator[Statement]:
    found = list(clauses(text))
    for mention, subject in found:
        about = claim(subject, name, others, mention.unit)
        if about in (Claim.DEFINES, Claim.NAMES):
            yield _statement(mention, text, place, Rank.LEGEND, certain=about is Claim.DEFINES)
        elif about is Claim.OPEN and UNIT_WORD.search(subject):
            certain = not others and bool(_UNIT_KEY.fullmatch(subject))
            yield _statement(mention, text, place, Rank.PROPERTY, certain)
        elif about is Claim.OPEN:
            yield _statement(mention, text, place, Rank.PROSE, certain=False)
    if not found and (unknown := _UNIT_PROPERTY.fullmatch(text)):
        for said in _in_cell(unknown[1], place, Rank.PROPERTY):
            yield said._replace(certain=said.certain and not others)

"""Recognise columns of time by their values, where no name says what they hold."""

from collections.abc import Sequence

from basinkit.timeseries.cells import YEAR
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.errors import RecordError

_PARTS = (("month", 1, 12), ("day", 1, 31), ("hour", 0, 24), ("minute", 0, 59))
_MOST_LABELS = 5


def unnamed_roles(body: Body) -> dict[str, int]:
    """Find years, months, days and hours after any columns of labels, or else row numbers."""
    columns = body.columns[:-1]
    if not columns or len(body.lines) < 2:
        return {}
    found = []
    for first, cells in enumerate(columns[:_MOST_LABELS]):
        if all(map(YEAR.fullmatch, cells)):
            roles = _parts_after(columns, first)
            if len(roles) > 1 or len(set(cells)) > 1 or first == 0:
                found.append(roles)
        if len(set(cells)) > 1:
            break
    if found:  # A station's number may look like a year, but no months follow it.
        roles = max(reversed(found), key=len)
        _refuse_two_months(body, roles)
        return roles
    leading = columns[0]
    counts_rows = leading[:2] in (["0", "1"], ["1", "2"]) and all(map(str.isdecimal, leading))
    return {"row": 0} if counts_rows else {}


def _parts_after(columns: list[list[str]], year: int) -> dict[str, int]:
    roles = {"year": year}
    for column, (role, least, most) in enumerate(_PARTS, start=year + 1):
        if column >= len(columns):
            break
        cells = columns[column]
        # Once the columns so far tell all rows apart, the next one holds values.
        apart = len(set(zip(*columns[year:column], strict=True))) == len(cells)
        if apart and not (role in ("hour", "minute") and set(cells) == {"00"}):
            break
        if _within(cells, least, most, digits=2):
            roles[role] = column
            continue
        if role == "month" and _within(cells, 1, 366, digits=3) and max(map(len, cells)) == 3:
            roles["day of year"] = column
        break
    return roles


def _refuse_two_months(body: Body, roles: dict[str, int]) -> None:
    """Some files count the months of the water year, and give the calendar's at the end."""
    last = body.columns[-1]
    if "month" not in roles or len(body.columns) < max(roles.values()) + 3:
        return
    if _within(last, 1, 12, digits=2) and (len(set(last)) == 12 or min(last).startswith("0")):
        pairs = set(zip(body.columns[roles["month"]], last, strict=True))
        shifts = {(int(first) - int(second)) % 12 for first, second in pairs}
        if len(shifts) == 1 and shifts != {0}:
            raise RecordError(
                f"columns {roles['month'] + 1} and {len(body.columns)} both count months, but not "
                'alike. Add a header that calls the calendar\'s "month", and the years "year" or '
                '"water year"'
            )


def _within(cells: Sequence[str], least: int, most: int, digits: int) -> bool:
    return all(
        len(cell) <= digits and cell.isdecimal() and least <= int(cell) <= most
        for cell in set(cells)
    )

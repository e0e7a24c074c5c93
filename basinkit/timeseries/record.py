"""One series on a regular axis."""

import enum
from collections.abc import Mapping
from typing import NamedTuple

import attrs

from basinkit._util.arrays import Dates, Floats, Integers


class Rank(enum.IntEnum):
    """Where a unit is stated. Of two statements, the earlier in this list counts."""

    HEADING = enum.auto()  # in brackets after the column's name, or in a cell above or below it
    NAME = enum.auto()  # elsewhere in that name
    COLUMN = enum.auto()  # in a column of units
    LEGEND = enum.auto()  # in a remark that names the column
    CODE = enum.auto()  # by an agency's code for the quantity
    PROPERTY = enum.auto()  # after a word such as "unit"
    PROSE = enum.auto()  # in any other remark


class Statement(NamedTuple):
    """What a file says about the unit of a column.

    Attributes:
        unit: As a case spells it, with ``money`` for any currency; as written if it is not known.
        place: Where it stands, for messages.
        times: The multiple of the unit: 0.1 for tenths.
        certain: Whether it is surely a unit, and surely this column's.
        known: Whether the words were recognised as a unit.
    """

    unit: str
    written: str
    place: str
    rank: Rank
    times: float = 1
    certain: bool = False
    known: bool = True


@attrs.frozen(eq=False)
class Record:
    """A value for each of a sequence of periods, with NaN where there is none.

    Attributes:
        column: The series' name in its file.
        values: One number a period.
        edges: The periods' bounds, one more than there are values. None without dates.
        lines: The line that each value came from; 0 where the file has no row for the period.
        words: What stands in the file in place of a value, by position.
        step: The length of a period in words, such as ``"month"`` or ``"15 minutes"``.
        first_month: For a file of months without years, the month of the first value.
        stated_units: What the file says about its unit, the most direct statement first.
    """

    column: str
    values: Floats
    edges: Dates | None = None
    lines: Integers | None = None
    words: Mapping[int, str] = attrs.field(factory=dict)
    step: str | None = None
    first_month: int | None = None
    stated_units: tuple[Statement, ...] = ()

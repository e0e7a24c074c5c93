"""The arrays that the compiled functions share."""

from typing import Any, NamedTuple, cast

import numpy as np

from basinkit._util.arrays import Floats, Mask

Records = Any  # a structured array

ROUNDING = 1e-12
"""Whatever is derived is loosened by this share of its terms, which covers floating point."""

# The kinds of operation.
PRODUCT = 0  # result = left x right
FUNCTION = 1  # result = factor x f(scale x left + shift)
EITHER = 2  # left <= 0, or right <= 0

# The kinds of piece, with the numbers that each takes.
POLYNOMIAL = 0  # the origin, and then the coefficients from the constant up
POWER = 1  # the sign of f, the sign of x, and the exponent of |x|
POWER_LAW = 2  # as `PowerLaw`: the offset, the coefficient, the exponent and its guard at zero
EXPONENTIAL = 3
LOGARITHM = 4
TANH = 5
ARCTANGENT = 6
SINE = 7

ROW_WIDTH = 8
CUTS_PER_OPERATION = 4
MOST_COLUMNS = 40
"""Of one step's linear program."""
ZERO = cast(int, np.intp(0))
"""For a count to begin with. numba would compile a function once more for a literal argument."""


def record(**fields: Any) -> np.dtype[Any]:
    """A structure that compiled functions pass by its address, which is far quicker than arrays."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


ROW = record(first="i8", end="i8", lower="f8", upper="f8")
"""lower <= the sum of the entries from `first` up to `end` <= upper."""
ENTRY = record(column="i8", value="f8")
SHORT_ROW = record(
    count="i8", lower="f8", upper="f8", columns=("i8", ROW_WIDTH), values=("f8", ROW_WIDTH)
)
"""A row that holds its own entries."""
OPERATION = record(
    kind="i8",
    result="i8",
    left="i8",
    right="i8",
    first_piece="i8",
    end_piece="i8",
    scale="f8",
    shift="f8",
    factor="f8",
)
"""An operand or a result that an operation does not have repeats `left`."""
PIECE = record(kind="i8", bend="i8", start="f8", end="f8", first="i8", count="i8")
"""A stretch over which a function is convex (a bend of 1), concave (-1) or straight (0)."""


class Functions(NamedTuple):
    """The pieces of all functions of one variable, and the numbers that they take."""

    pieces: Records
    numbers: Floats


class System(NamedTuple):
    """Linear rows and operations that a point must meet."""

    rows: Records
    entries: Records
    operations: Records
    integer: Mask

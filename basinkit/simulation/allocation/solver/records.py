"""The arrays that the compiled solver works on.

A field whose name ends in `_at` is a place in `memory`, the array of numbers that the solver
shares with the compiled time step.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]

NONE = -1  # in place of an index
IS_FULL = 0  # whether a column has outgrown its room
IS_UNCHECKED = 1  # whether the tableau has changed since it was last checked

# The variables stand in the order of their ranks. One is either a decision, or a row: a sum of
# decisions times coefficients.
VARIABLE = np.dtype(
    [
        ("value", "f8"),
        ("size", "f8"),  # of the terms that make up the value, which sets its tolerance
        ("lower", "f8"),
        ("upper", "f8"),
        ("column", "i4"),  # NONE while it is basic
        ("sense", "i1"),  # 1 if it is minimised, and -1 if it is maximised
        ("is_row", "?"),
        ("is_queued", "?"),
        ("is_capped", "?"),  # whether its bound, if it blocks a goal, is a cause to report
        ("is_physical", "?"),  # whether it is the breach of a limit that only means "no water"
        ("lower_at", "u4"),
        ("upper_at", "u4"),
        ("goal", "i4"),  # the place in its group of the goal whose row or shortfall it is
        ("noted", "f8"),  # its value before a change was tried
    ],
    align=True,
)
COLUMN = np.dtype([("variable", "u4"), ("length", "u4")])
ENTRY = np.dtype([("variable", "u4"), ("value", "f8")], align=True)
COEFFICIENT = np.dtype(
    [("value", "f8"), ("row", "u4"), ("decision", "u4"), ("value_at", "u4")], align=True
)
# Either a limit's `excess` or its `condition` is held at zero. `breach` is the excess that remains
# when neither can be.
WAIVER = np.dtype(
    [
        ("zero", "f8"),  # the value of the condition's row at which the condition is zero
        ("zero_at", "u4"),
        ("excess", "i8"),
        ("condition", "i8"),
        ("breach", "i8"),
        ("rank", "i8"),  # the variable by which the breach is minimised, or NONE to let it stand
        ("switches", "i8"),
        ("is_spill", "?"),  # whether it lets a full store release more than its rule says
    ],
    align=True,
)
# A goal `row` >= target, which `shortfall` makes up. Those with one `total` share their shortage.
GOAL = np.dtype(
    [
        ("target", "f8"),
        ("floor", "f8"),  # what it gets at a share of zero
        ("ceiling", "f8"),  # the most that it is found to be able to get
        ("price", "f8"),  # the rise in the total for each unit more that it is promised
        ("row", "i8"),
        ("shortfall", "i8"),  # NONE if the row is a decision that is maximised up to the target
        ("total", "i8"),
        ("target_at", "u4"),
        ("floor_at", "u4"),
        ("cause_at", "i8"),  # NONE unless its shortage is to be explained
        ("is_open", "?"),  # whether its share is still to be found
        ("can_rise", "?"),
        ("is_storage", "?"),
    ],
    align=True,
)
GROUP = np.dtype([("start", "i8"), ("stop", "i8")])  # of goals
OUTPUT = np.dtype([("variable", "u4"), ("value_at", "u4")])
INPUT = np.dtype([("value", "f8"), ("value_at", "u4")], align=True)


class Tableau(NamedTuple):
    """Every variable as a sum over the nonbasic ones, each of which has a sparse column."""

    variables: Records
    columns: Records
    entries: Records  # by column, in the order of the variables
    touches: Records  # by variable and column, whether there is an entry
    coefficients: Records
    varying: Records  # the indices of those coefficients that differ from step to step
    queue: Records  # the count of the variables that may be out of bounds, and then those
    scratch: Records  # room for one entry
    flags: Records  # by IS_FULL and IS_UNCHECKED
    volume: float  # a typical one


class Goals(NamedTuple):
    """What a program has beyond its linear rows."""

    waivers: Records
    goals: Records
    groups: Records
    outputs: Records
    feedback: Records  # the inputs that depend on some program's outputs, as last solved for

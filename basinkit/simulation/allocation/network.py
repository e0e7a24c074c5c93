"""A step's allocation as the water that enters each node, and a list of ranked goals."""

import enum
import math
from typing import NamedTuple

import attrs

from basinkit.plugin import Values
from basinkit.simulation.allocation.linear import Cause, Decision, Linear
from basinkit.simulation.jit.tracing import Traced


class Stage(enum.IntEnum):
    """The kinds of goal. None is ever given up for any that follows it."""

    REQUIREMENT = enum.auto()  # physics, licences, and the most that a rule lets go
    LIMIT = enum.auto()  # least and most flows
    RULE = enum.auto()  # the least that a rule lets go
    MONEY = enum.auto()  # if the case allocates by it
    PRIORITY = enum.auto()
    SUPPLY = enum.auto()  # the least from outside the basin
    PLAN = enum.auto()
    STORAGE = enum.auto()
    CONVEYANCE = enum.auto()  # the least of it
    DRAWDOWN = enum.auto()  # which stores give the water
    SPARE = enum.auto()  # the users who take whatever is left
    TIE = enum.auto()


class Rank(NamedTuple):
    """Goals are met in the order of this tuple. Those with the same one are added up."""

    stage: Stage
    priority: int = 0
    kind: int = 0
    ahead: int = 0  # in steps from now
    place: int = 0  # from the top of the river down


class Span(enum.Enum):
    """How a goal counts where the allocation looks some steps ahead."""

    EACH = enum.auto()  # in every step, the earlier first
    TOTAL = enum.auto()  # added up over the steps
    LAST = enum.auto()  # only in the last
    NOW = enum.auto()  # only in the present
    NOW_TOO = enum.auto()  # the same, but only at a node that does look ahead


@attrs.frozen(eq=False, kw_only=True)
class Goal:
    """`form` should be at least zero. Its shortfall, times `weight`, is minimised at `rank`."""

    node: str
    owner: str
    rank: Rank
    form: Linear
    cause: Cause | None = None
    weight: Values = 1.0
    span: Span = Span.EACH
    unless: Linear | None = None  # it is waived while this is at most zero
    is_switchable: bool = False  # whether that may be brought to zero for the sake of a waiver
    floor: Values | None = None  # if it shares a shortage: its terms' value at a share of zero
    is_explained: bool = False
    is_ahead: bool = False  # whether it is for a later step
    is_from_rule: bool = False


@attrs.frozen(eq=False, kw_only=True)
class Objective:
    """`form` is minimised at `rank`."""

    node: str
    rank: Rank
    form: Linear
    cause: Cause | None = None
    span: Span = Span.TOTAL


@attrs.frozen(eq=False, kw_only=True)
class Row:
    """`form` must lie between zero and `most`. It must be possible whatever the inflows."""

    node: str
    form: Linear
    most: float = math.inf


Statement = Goal | Objective | Row


@attrs.frozen(eq=False)
class Passage:
    """How a flow comes from another node."""

    source: Decision
    sent: Traced  # the value in the step that the decision stands for
    arriving: Traced
    lag: float  # in steps, on average


@attrs.frozen(eq=False)
class Inflow:
    """Water that a node gets, or with a negative sign gives."""

    owner: str  # a facility, or the node whose inflow or outflow it is
    form: Linear
    passage: Passage | None = None
    # For a facility that chooses for itself: the share that it keeps of any water beyond `found`.
    absorbs: Values = 0.0
    found: Values = 0.0


@attrs.define
class Network:
    """All that a program is made from."""

    inflows: dict[str, list[Inflow]]  # by node, upstream first, and in the order of their turns
    statements: list[Statement] = attrs.Factory(list)

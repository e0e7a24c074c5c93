"""What hooks put to the allocation while a time step is traced."""

from collections.abc import Mapping

import attrs

from basinkit.plugin import Values
from basinkit.simulation.jit.tracing import Traced


@attrs.frozen(eq=False)
class Claim:
    """A bound that some values should keep to: a least one if `sign` is 1, or a most if -1."""

    values: Traced
    bound: Traced
    sign: float
    requirement: str | None = None  # its name, if it comes before all limits and targets
    where: Values = True
    unless: Traced | None = None
    priority: int | None = None  # by default its facility's
    is_limit: bool = False
    rule: str = ""  # the rule that makes it, if it is not the facility's own


@attrs.frozen(eq=False)
class Money:
    amount: Traced
    is_cost: bool


@attrs.frozen(eq=False)
class Query:
    """How much water a node needs for all that is asked there and below.

    That is either its whole release, or else what it lacks without the facility that asks.
    `instead` replaces some facilities' requests.
    """

    asker: str
    node: str
    is_release: bool
    instead: Mapping[str, Traced] = attrs.Factory(dict)

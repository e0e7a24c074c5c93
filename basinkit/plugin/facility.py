"""The base class of every facility type."""

import enum
from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from basinkit.fields import declarations
from basinkit.fields.linked_costs import LINKED_COSTS, LinkedCost
from basinkit.fields.sizes import Size
from basinkit.fields.timeline import Timeline


class Priority(enum.IntEnum):
    """A store that is given no priority is refilled last, though a hook reads 1, as of any type."""

    UNSTATED = 1


@attrs.frozen(eq=False)
class Facility:
    """Something at a node that uses water, limits it, or earns or costs money.

    A subclass is a frozen attrs class. It declares its fields with the field helpers, and adds
    to the model in `@hookimpl` methods. Instances hold values in internal units. The fields
    below are common to every type, and a subclass cannot declare them again.

    Attributes:
        type_name: The `type` that a case gives. Every subclass sets it.
        default_purpose: The ledger's heading for its money, unless the case gives a `purpose`.
        name: Its key in the case.

    Example:
        An invented toll of 3 for each MCM that passes, on a river that carries 5 MCM.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, hookimpl, series
        >>> @attrs.frozen
        ... class Toll(Facility):
        ...     type_name = "toll"
        ...     rate = series("money/volume", "Earned on all that passes")
        ...     @hookimpl
        ...     def add_objective_terms(self, site):
        ...         site.earn("toll", self.rate * site.outflow)
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"gate": {"type": Toll, "at": "river", "rate": 3}},
        ... })
        >>> round(basinkit.solve(case).net_benefit, 6)
        15.0
    """

    type_name: ClassVar[str]
    default_purpose: ClassVar[str] = "other"

    name: str
    at: str = declarations.node("The node where it stands")
    purpose: str = declarations.text("The ledger's heading for its money", default=None)
    region: str | None = declarations.text("Whose income its money is", default=None)
    requires: tuple[str, ...] = declarations.reference(
        object, "What must be built before it, or with it", default=[], many=True
    )
    excludes: tuple[str, ...] = declarations.exclusions("What cannot be built as well")
    build_years: tuple[int, ...] = declarations.whole(
        "The building periods open to it, by their years; empty for all", default=[], many=True
    )
    ramp_up_years: float | None = declarations.quantity(
        "1", "Years over which its usable size grows to the full one", default=None, at_least=1
    )
    life_years: float | None = declarations.quantity(
        "1", "In place of the case's", default=None, positive=True, at_most=1000
    )
    om_fraction: float | None = declarations.quantity(
        "1", "In place of the case's", default=None, at_most=0.99
    )
    priority: int = declarations.whole(
        "In a simulation, 1 is served first. A store that is given none is refilled last", default=1
    )
    linked_costs: tuple[LinkedCost, ...] = declarations.declare(LINKED_COSTS)

    def _states_priority(self) -> bool:
        return self.priority is not Priority.UNSTATED

    def check(self, time: Timeline, others: Mapping[str, "Facility"]) -> Iterator[tuple[str, str]]:
        """Find contradictions between fields that are each valid alone, as a case is read.

        Args:
            time: The case's time steps.
            others: The case's facilities by name, less any that could not be read.

        Yields:
            The field at fault and the cause, such as ("min", "is above max"). They are reported
            with the case's other faults, in one `InputError`.
        """
        yield from ()


def size_fields(facility: Facility) -> dict[str, tuple[Size, str]]:
    """Each size that the facility was given, with its dimension."""
    return {
        name: (getattr(facility, name), field.dimension)
        for name, field in declarations.declared_fields(type(facility)).items()
        if isinstance(getattr(facility, name), Size)
    }

"""The base class of every facility type."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from basinkit.case import fields
from basinkit.case.sizes import Size
from basinkit.case.timeline import Timeline


@attrs.frozen(eq=False)
class Facility:
    """Something at a node that uses water, limits it, or earns or costs money.

    A subclass is a frozen attrs class. It declares its fields with the field helpers, and adds
    to the model in `@hookimpl` methods. Instances hold values in internal units.
    """

    type_name: ClassVar[str]
    """The `type` that a case gives."""
    default_purpose: ClassVar[str] = "other"

    name: str
    at: str = fields.node("The node where it stands")
    purpose: str = fields.text("The ledger's heading for its money", default=None)

    def check(self, time: Timeline, others: Mapping[str, "Facility"]) -> Iterator[tuple[str, str]]:
        """Yield (field, cause) for each contradiction between fields that are valid alone.

        `others` holds the case's facilities by name, less any that could not be read.
        """
        yield from ()


def size_fields(facility: Facility) -> dict[str, tuple[Size, str]]:
    """Each size that the facility was given, with its dimension."""
    return {
        name: (getattr(facility, name), field.dimension)
        for name, field in fields.declared_fields(type(facility)).items()
        if isinstance(getattr(facility, name), Size)
    }

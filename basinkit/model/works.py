"""What is built: each facility's sizes, and their capital cost."""

from typing import Any

import attrs

from basinkit.case.facility import Facility, size_fields
from basinkit.model.algebra import Algebra


@attrs.frozen
class Works:
    """Each entry is a number, or a Pyomo expression where it is a decision."""

    built: Any
    sizes: dict[str, Any]
    capital: Any


def add_works(facility: Facility, block: Any, algebra: Algebra) -> Works:
    owner, declared = facility.name, size_fields(facility)
    optional = any(size.optional for size, _ in declared.values())
    built: Any = 1.0
    if optional:
        built = algebra.add_variable(block, (owner, "built", "1"), None, upper=1, integer=True)
    sizes, capital = {}, 0.0
    for field, (size, dimension) in declared.items():
        label = (owner, field, dimension)
        if size.min == size.max:
            sizes[field] = size.max * built
        elif optional:
            sizes[field] = algebra.add_variable(block, label, None, 0.0, size.max)
            algebra.add_limit(block, label, sizes[field], "at_most", size.max * built)
            algebra.add_limit(block, label, sizes[field], "at_least", size.min * built)
        else:
            sizes[field] = algebra.add_variable(block, label, None, size.min, size.max)
        capital = capital + size.fixed_cost * built + size.unit_cost * sizes[field]
    return Works(built, sizes, capital)

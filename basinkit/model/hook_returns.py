"""What a hook returns is not used. This finds the returns that were meant to be."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.relational_expr import RelationalExpression

# In the other hooks, a last call such as `return self.hold(...)` hands back a value by the way.
_STRICT_HOOKS = ("add_constraints", "add_objective_terms")


def would_be_lost(returned: Any, hook: str, handled: Sequence[Any]) -> bool:
    """`handled` are the values that the hook gave to its site, or was given, as it ran."""
    for value in _parts(returned):
        if value is None or any(value is known for known in handled):
            continue
        if isinstance(value, ComponentBase) and value.parent_block() is not None:
            continue  # it is in the model
        if hook in _STRICT_HOOKS or not handled or _is_work_undone(value):
            return True
    return False


def holds_constraints(values: Any) -> bool:
    """Whether there is a relation such as `x <= 1` among some values."""
    for value in _parts(values):
        is_array = isinstance(value, np.ndarray) and value.dtype == object
        entries = value.flat if is_array else [value]
        if any(isinstance(entry, RelationalExpression) for entry in entries):
            return True
    return False


def _is_work_undone(value: Any) -> bool:
    unrun = isinstance(value, Iterator) or inspect.iscoroutine(value)
    return unrun or isinstance(value, ComponentBase) or holds_constraints(value)


def _parts(returned: Any) -> Iterator[Any]:
    if isinstance(returned, Mapping):
        returned = list(returned.values())
    if isinstance(returned, list | tuple | set):
        for part in returned:
            yield from _parts(part)
    else:
        yield returned

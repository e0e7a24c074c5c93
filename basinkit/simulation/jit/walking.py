"""Walking over traced values: in order, to evaluate them, or to make a changed copy."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from basinkit.simulation.jit.tracing import Traced


def postorder(
    roots: Iterable[Traced], is_entered: Callable[[Traced], bool] = lambda _: True
) -> Iterator[Traced]:
    """Each value once, after its arguments. Those are left out unless it `is_entered`."""
    seen: set[int] = set()
    waiting = [(root, False) for root in reversed(list(roots))]
    while waiting:
        value, is_ready = waiting.pop()
        if is_ready:
            yield value
        elif value.number not in seen:
            seen.add(value.number)
            waiting.append((value, True))
            if value.arguments and is_entered(value):
                waiting += [(argument, False) for argument in reversed(value.arguments)]


def depends_on(value: Traced, leaf: Traced) -> bool:
    return any(each is leaf for each in _since(value, leaf))


def substituted(value: Traced, old: Traced, new: Any) -> Traced:
    """What a value would be if `old` were `new`."""
    copies = {old.number: value.graph.lift(new)}
    for each in _since(value, old):
        if each is not old:
            copies[each.number] = rebuilt(each, copies)
    return copies[value.number]


def _since(value: Traced, leaf: Traced) -> Iterator[Traced]:
    """Unless some placeholder is bound, only what was traced after a value can depend on it."""
    first = leaf.number if value.graph.is_sorted else -1
    return postorder([value], lambda each: each.number > first and each is not leaf)


def rebuilt(value: Traced, copies: Mapping[int, Traced]) -> Traced:
    """The same operation, on the copies of its arguments where there are any."""
    arguments = [copies.get(each.number, each) for each in value.arguments]
    if all(new is old for new, old in zip(arguments, value.arguments, strict=True)):
        return value
    if value.is_bound:
        return arguments[0]
    if value.operation == "spline":
        return value.graph.look_up(value.data, arguments[0])
    return value.graph.apply(value.operation, *arguments)


def evaluate(value: Traced, known: Mapping[int, Any], otherwise: Any = 0.0) -> Any:
    """A traced value for all steps at once, given the arrays of some values by their `number`.

    It is `otherwise` if it depends on anything else that only the run itself can give.
    """
    found: dict[int, Any] = {}
    for each in postorder([value], lambda each: each.number not in known):
        if each.number in known:
            found[each.number] = known[each.number]
        elif each.operation in ("constant", "series"):
            found[each.number] = each.data
        elif not each.arguments:
            return otherwise
        else:
            function = each.data if each.operation == "spline" else getattr(np, each.operation)
            with np.errstate(all="ignore"):
                found[each.number] = 1.0 * function(
                    *(found[part.number] for part in each.arguments)
                )
    return found[value.number]

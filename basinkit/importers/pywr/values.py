"""A parameter's value in each step: numbers if it depends only on time, and else signals.

Each operation works out at once as much as it can, so that few signals are left for the case.
"""

import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask

ONE_ML = "1 ML"
ONE_ML_A_DAY = "1 ML/day"
_COMBINE: dict[str, Any] = {"sum": np.add, "min": np.minimum, "max": np.maximum}


@attrs.define(eq=False)
class Signal:
    """A facility of the type `signal`, with the keys of its table."""

    keys: dict[str, Any]
    size: float = 1.0  # roughly the most that it can be, for choosing capacities that never bind
    name: str = ""  # the one that it should have, if that is free
    comment: str = ""

    def terms(self) -> list["Term"]:
        listed = (self.keys.get(key, []) for key in ("inputs", "thresholds", "values"))
        return [each for values in listed for each in values if isinstance(each, Term)]


@attrs.frozen(eq=False)
class Term:
    """scale x signal^power"""

    scale: Floats
    signal: Signal
    power: float = 1.0

    @property
    def is_plain(self) -> bool:
        return self.power == 1 and is_always(self.scale, 1)


Value: TypeAlias = Floats | Term


def is_always(value: Value, number: float) -> bool:
    return not isinstance(value, Term) and bool((value == number).all())


def constant(value: Value) -> float | None:
    """The one number that it always is, if there is one."""
    return None if isinstance(value, Term) or not is_always(value, value[0]) else float(value[0])


def filled(like: Value, number: float) -> Floats:
    return np.full(len(like.scale if isinstance(like, Term) else like), float(number))


def size_of(value: Value) -> float:
    if isinstance(value, Term):
        return size_of(value.scale) * float(value.signal.size ** max(value.power, 0))
    return float(np.abs(value[np.isfinite(value)]).max(initial=0))


def signal(like: Value, size: float, name: str = "", **keys: Any) -> Term:
    return Term(filled(like, 1), Signal(keys, size, name))


def linear(value: Term) -> Term:
    """The same, with a power of 1."""
    if value.power == 1:
        return value
    raised = attrs.evolve(value, scale=filled(value, 1))
    return attrs.evolve(signal(value, size_of(raised), inputs=[raised]), scale=value.scale)


def times(*factors: Value | float) -> Value:
    scale: Any = 1.0
    terms = []
    for factor in factors:
        scale = scale * (factor.scale if isinstance(factor, Term) else factor)
        if isinstance(factor, Term):
            terms.append(attrs.evolve(factor, scale=filled(factor, 1)))
    if not terms or not scale.any():
        return np.asarray(scale, dtype=float)
    if len(terms) > 1:
        terms = [signal(scale, float(np.prod([size_of(each) for each in terms])), inputs=terms)]
    return attrs.evolve(terms[0], scale=scale)


def power(value: Value, exponent: float) -> Value:
    if not exponent:
        return filled(value, 1)
    if isinstance(value, Term):
        return Term(value.scale**exponent, value.signal, value.power * exponent)
    return np.asarray(value**exponent)


def combined(how: str, *values: Value) -> Value:
    """Their "sum", "min" or "max"."""
    known = [each for each in values if not isinstance(each, Term)]
    inputs: list[Value] = [each for each in values if isinstance(each, Term)]
    if known:
        part = functools.reduce(_COMBINE[how], known)
        if not inputs or not is_always(part, {"sum": 0, "min": np.inf, "max": -np.inf}[how]):
            inputs.append(part)
    if len(inputs) == 1:
        return inputs[0]
    return signal(inputs[0], sum(map(size_of, inputs)), inputs=inputs, combine=how)


def plus(*values: Value) -> Value:
    return combined("sum", *values)


def minus(value: Value, other: Value) -> Value:
    return plus(value, times(other, -1.0))


def clipped(value: Value, least: float, most: float) -> Value:
    return combined("min", combined("max", value, filled(value, least)), filled(value, most))


def where(mask: Mask, chosen: Value, otherwise: Value) -> Value:
    if mask.all() or not mask.any():
        return chosen if mask.all() else otherwise

    def only(value: Value, steps: Mask) -> Value:
        if isinstance(value, Term):
            return attrs.evolve(value, scale=np.where(steps, value.scale, 0.0))
        return np.where(steps, value, 0.0)

    return plus(only(chosen, mask), only(otherwise, ~mask))


def stepped(
    x: Value, thresholds: Sequence[Value], values: Sequence[Value], interpolate: bool = False
) -> Value:
    """A signal's table: the value of the first threshold that x reaches, or else the last."""
    if not thresholds:
        return values[0]
    if not any(isinstance(each, Term) for each in (x, *thresholds, *values)):
        return _looked_up(np.asarray(x), np.array(thresholds), np.array(values), interpolate)
    keys: dict[str, Any] = {"inputs": [x], "thresholds": list(thresholds), "values": list(values)}
    if interpolate:
        keys["interpolate"] = True
    return signal(x, max(map(size_of, values)), **keys)


def _looked_up(x: Floats, thresholds: Floats, values: Floats, interpolate: bool) -> Floats:
    """The thresholds and the values each have a row for each entry, and a column for each step."""
    choices = values[: len(thresholds)].copy()
    if interpolate:
        widths = thresholds[:-1] - thresholds[1:]
        shares = (x - thresholds[1:]) / np.where(widths > 0, widths, 1)
        choices[1:] += shares * (values[:-1] - values[1:])
    return np.asarray(np.select(list(x >= thresholds), list(choices), values[-1]), dtype=float)


def picked(index: Value, values: Sequence[Value]) -> Value:
    """The value at an index. An index that only counts thresholds needs no signal of its own."""
    if isinstance(index, Term) and index.is_plain:
        keys = index.signal.keys
        places = [constant(each) for each in keys.get("values", [])]
        counts = all(place in range(len(values)) for place in places)
        if counts and set(keys) == {"inputs", "thresholds", "values"}:
            chosen = [values[int(place or 0)] for place in places]
            return stepped(keys["inputs"][0], keys["thresholds"], chosen)
    thresholds = [filled(index, place) for place in range(len(values) - 1, 0, -1)]
    return stepped(index, thresholds, values[::-1])


def share(held: Value, most: Value) -> Value:
    """How full a store is. One with no capacity counts as full."""
    full = filled(most, 1)
    if not isinstance(most, Term):
        return where(most > 0, times(held, 1 / np.where(most > 0, most, 1)), full)
    some = filled(most, 1e-6)
    return stepped(most, [some], [times(held, power(combined("max", most, some), -1)), full])


def earlier(value: Value, initial: float = 0.0, delay: int = 1, window: int = 1) -> Value:
    """What it was some steps ago, or its mean over a window that ended then."""
    if not isinstance(value, Term) and window == 1:
        return np.append(np.full(min(delay, len(value)), float(initial)), value[:-delay])
    keys: dict[str, Any] = {"inputs": [value], "delay": delay}
    if isinstance(value, Term) and value.is_plain and value.signal.keys.get("this_step"):
        source = value.signal.keys
        if "flow" in source:
            keys = {"flow": source["flow"], "per_flow": source["per_flow"], "delay": delay}
    if window > 1:
        keys["window"] = window
    if initial:
        keys["initial"] = float(initial)
    return signal(value, max(size_of(value), abs(initial)), **keys)


def ratcheted(value: Value) -> Value:
    if isinstance(value, Term):
        return signal(value, size_of(value), inputs=[value], ratchet=True)
    return np.maximum.accumulate(value)


def name_after(value: Value, name: str, comment: str = "") -> None:
    """Give the signals that have no name yet one that says what they are for."""
    if not isinstance(value, Term) or value.signal.name:
        return
    value.signal.name = name if value.is_plain else f"{name} factor"
    value.signal.comment = comment
    waiting = value.signal.terms()
    while waiting:
        part = waiting.pop().signal
        if not part.name:
            part.name = f"{name} part"
            waiting += part.terms()

"""The parameters that are functions of other parameters."""

import itertools

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from basinkit._util.arrays import Floats
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.keys import Keys, RefusedError
from basinkit.importers.pywr.model import Indexed, Model, Reader
from basinkit.importers.pywr.values import Term, Value

_PREDICATES = {"<": "LT", ">": "GT", "=": "EQ", "<=": "LE", ">=": "GE"}
_DEGREES = {"linear": 1, "slinear": 1, "quadratic": 2, "cubic": 3}
_GRAVITY = 9.81  # m/s2, as in Pywr
_TINY = 1e-12


def reaches(x: Value, threshold: Value, yes: float = 1, no: float = 0) -> Value:
    return v.stepped(x, [threshold], [v.filled(x, yes), v.filled(x, no)])


def level(x: Value, thresholds: list[Value]) -> Value:
    """How many of the thresholds, from the first on, are not reached."""
    return v.stepped(x, thresholds, [v.filled(x, place) for place in range(len(thresholds) + 1)])


def compared(model: Model, keys: Keys, x: Value, first: int | None = None) -> Indexed:
    """A threshold parameter. `first` is its index in the first step, if that is fixed."""
    threshold = model.read(keys, "threshold")
    given = keys.text("predicate", "LT").upper()
    match _PREDICATES.get(given, given):
        case "GE":
            holds = reaches(x, threshold)
        case "LT":
            holds = reaches(x, threshold, 0, 1)
        case "LE":
            holds = reaches(threshold, x)
        case "GT":
            holds = reaches(threshold, x, 0, 1)
        case "EQ":
            holds = v.times(reaches(x, threshold), reaches(threshold, x))
        case _:
            raise RefusedError(f"there is no predicate {given!r}")
    if first is not None:
        holds = v.where(model.steps.is_first, v.filled(x, 0), holds)
    if keys.flag("ratchet"):
        holds = v.ratcheted(holds)
    if first:
        holds = v.where(model.steps.is_first, v.filled(x, first), holds)
    values = [model.steps.full(each) for each in keys.items("values", [])]
    if values and len(values) < 2:
        raise RefusedError("values needs two numbers")
    return Indexed(holds, v.picked(holds, values[:2]) if values else None)


def polynomial(x: Value, coefficients: Floats) -> Value:
    return v.plus(*(v.times(v.power(x, order), each) for order, each in enumerate(coefficients)))


def interpolated(model: Model, keys: Keys, x: Value, names: tuple[str, str]) -> Value:
    """As SciPy's `interp1d`, but where that would stop the run, the nearest end's value holds."""
    xs, ys = (model.frames.listed(keys.take(name)) for name in names)
    if xs.ndim != 1 or xs.shape != ys.shape or len(xs) < 2 or not np.isfinite([xs, ys]).all():
        raise RefusedError(f"{' and '.join(names)} need equally many numbers, at least two")
    order = np.argsort(xs, kind="stable")
    xs, ys = xs[order], ys[order]
    options = Keys(keys.take("interp_kwargs", {}))
    kind = options.take("kind", "linear")
    fill = options.take("fill_value", None)
    options.skip("bounds_error", "assume_sorted", "copy")
    options.finish()
    extends = fill == "extrapolate"
    full = model.steps.full
    knots: list[Value] = [full(each) for each in xs[::-1]]
    heights: list[Value] = [full(each) for each in ys[::-1]]
    degree = _DEGREES.get(kind, kind)
    if kind in ("previous", "zero", 0):
        inside = v.stepped(x, knots[:-1], heights)
    elif kind in ("next", "nearest"):
        bounds = xs[:-1] if kind == "next" else (xs[:-1] + xs[1:]) / 2
        inside = v.stepped(v.times(x, -1.0), [full(-each) for each in bounds], heights[::-1])
    elif degree == 1 and not extends:
        inside = v.stepped(x, knots, heights, interpolate=True)
    elif degree in (1, 2, 3):
        within = x if extends else v.clipped(x, xs[0], xs[-1])
        inside = _spline(within, PPoly.from_spline(make_interp_spline(xs, ys, degree)))
    else:
        raise RefusedError(f"cannot translate interpolation of the kind {kind!r}")
    if fill is None or extends:
        return inside
    below, above = (full(each) for each in np.broadcast_to(np.array(fill, dtype=float), 2))
    if not v.is_always(below, ys[0]):
        inside = v.stepped(x, knots[-1:], [inside, below])
    return inside if v.is_always(above, ys[-1]) else v.stepped(knots[0], [x], [inside, above])


def _spline(x: Value, pieces: PPoly) -> Value:
    starts, parts = [], []
    for piece in np.flatnonzero(np.diff(pieces.x) > 0)[::-1]:
        starts.append(v.filled(x, pieces.x[piece]))
        parts.append(polynomial(v.minus(x, starts[-1]), pieces.c[::-1, piece]))
    return v.stepped(x, starts[:-1], parts)


def _aggregate(keys: Keys, parts: list[Value]) -> Value:
    how = keys.text("agg_func").lower()
    if not parts:
        raise RefusedError("has no parameters")
    if how == "product":
        return v.times(*parts)
    if how in ("sum", "min", "max"):
        return v.combined(how, *parts)
    if how == "mean":
        return v.times(v.plus(*parts), 1 / len(parts))
    if how in ("any", "all"):
        return reaches(v.combined("max" if how == "any" else "min", *parts), v.filled(parts[0], 1))
    if how == "median":
        for end in range(len(parts), 1, -1):  # a sorting network, as signals cannot branch
            for i in range(end - 1):
                pair = parts[i : i + 2]
                parts[i : i + 2] = v.combined("min", *pair), v.combined("max", *pair)
        return v.times(v.plus(parts[len(parts) // 2], parts[(len(parts) - 1) // 2]), 0.5)
    raise RefusedError(f"cannot translate the agg_func {how!r}")


def _indexed_array(model: Model, keys: Keys) -> Value:
    values = model.values(keys, "params" if "params" in keys else "parameters")
    index = model.index(keys.take("index_parameter"))
    if not isinstance(index, Term):
        index = np.trunc(index)
        if ((index < 0) | (index >= len(values))).any():
            raise RefusedError(f"its index goes beyond its {len(values)} parameters")
    return v.picked(index, values)


def _bounded(how: str, sign: float) -> Reader:
    def read(model: Model, keys: Keys) -> Value:
        value = v.times(model.read(keys, "parameter"), sign)
        return v.combined(how, value, model.steps.full(keys.number("threshold", 0)))

    return read


def _division(model: Model, keys: Keys) -> Value:
    numerator, denominator = model.read(keys, "numerator"), model.read(keys, "denominator")
    if not np.all(denominator.scale if isinstance(denominator, Term) else denominator):
        raise RefusedError("its denominator is zero in some step")
    return v.times(numerator, v.power(denominator, -1))


def _piecewise_integral(model: Model, keys: Keys) -> Value:
    xs = np.array([0, *keys.items("x")], dtype=float)
    if (np.diff(xs) < 0).any():
        raise RefusedError("x must rise from zero")
    totals = np.append(0, np.cumsum(np.diff(xs) * np.array(keys.items("y"), dtype=float)))
    knots, heights = ([model.steps.full(each) for each in row[::-1]] for row in (xs, totals))
    return v.stepped(model.read(keys, "parameter"), knots, heights, interpolate=True)


def _quadrature(model: Model, keys: Keys) -> Value:
    options = Keys(keys.take("interp_kwargs", {}))
    degree = _DEGREES[options.text("kind", "linear")]
    options.finish()
    spline = make_interp_spline(keys.items("x"), keys.items("y"), degree)
    integral = PPoly.from_spline(spline).antiderivative()
    upper, lower = model.read(keys, "upper_parameter"), model.read(keys, "lower_parameter", 0)
    return v.minus(_spline(upper, integral), _spline(lower, integral))


def _hydropower_target(model: Model, keys: Keys) -> Value:
    """The flow that makes the target's energy at the present head."""
    full = model.steps.full
    head: Value = full(keys.number("turbine_elevation", 0))
    if "water_elevation_parameter" in keys:
        head = v.minus(model.read(keys, "water_elevation_parameter"), head)
    defaults = {"efficiency": 1, "density": 1000, "flow_unit_conversion": 1}
    factors = (keys.number(*each) for each in (*defaults.items(), ("energy_unit_conversion", 1e-6)))
    energy_per_metre = _GRAVITY * float(np.prod(list(factors)))
    per_head = v.power(v.combined("max", head, full(_TINY)), -1)
    flow = v.times(model.read(keys, "target"), per_head, 1 / energy_per_metre)
    flow = v.combined("min", flow, model.read(keys, "max_flow", np.inf))
    flow = v.combined("max", flow, model.read(keys, "min_flow", -np.inf))
    least_head = keys.number("min_head", 0)
    return v.stepped(head, [full(least_head)], [flow, full(0)]) if least_head > 0 else flow


def _ordinal_day(model: Model, keys: Keys) -> Indexed:
    days = model.steps.edges[:-1].astype("datetime64[D]") - np.datetime64("0001-01-01")
    return compared(model, keys, days.astype(float) + 1)


def _thresholds_of_parameter(model: Model, keys: Keys) -> Value:
    keys.skip("use_max_flow")  # Pywr does not use it
    return level(model.read(keys, "parameter"), model.values(keys, "thresholds"))


def _of_other_model(model: Model, keys: Keys) -> Value | Indexed:
    other, is_solved = model.peer(keys)
    if not is_solved:
        raise RefusedError("it reads a parameter of a model that Pywr solves later in the step")
    return other.parameter(keys.text("parameter"))


READERS: dict[str, Reader] = {
    "aggregated": lambda model, keys: _aggregate(keys, model.values(keys, "parameters")),
    "aggregatedindex": lambda model, keys: _aggregate(
        keys, list(map(model.index, keys.items("parameters")))
    ),
    "indexedarray": _indexed_array,
    "negative": lambda model, keys: v.times(model.read(keys, "parameter"), -1.0),
    **{
        prefix + how: _bounded(how, -1.0 if prefix else 1.0)
        for prefix, how in itertools.product(("", "negative"), ("min", "max"))
    },
    "offset": lambda model, keys: v.plus(
        model.read(keys, "parameter"), model.steps.full(keys.number("offset", 0))
    ),
    "scaledprofile": lambda model, keys: v.times(model.read(keys, "profile"), keys.number("scale")),
    "division": _division,
    "interpolated": lambda model, keys: interpolated(
        model, keys, model.read(keys, "parameter"), ("x", "y")
    ),
    "interpolatedquadrature": _quadrature,
    "piecewiseintegral": _piecewise_integral,
    "hydropowertarget": _hydropower_target,
    "parameterthreshold": lambda model, keys: compared(model, keys, model.read(keys, "parameter")),
    "currentyearthreshold": lambda model, keys: compared(
        model, keys, model.steps.dates.year.to_numpy(dtype=float)
    ),
    "currentordinaldaythreshold": _ordinal_day,
    "multiplethresholdparameterindex": _thresholds_of_parameter,
    "othermodelparametervalue": _of_other_model,
    "othermodelindexparametervalueindex": _of_other_model,
}

"""The parameters that follow the volume of a store or the flow of a node."""

from collections.abc import Sequence

import numpy as np

from basinkit.importers.pywr import state
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.formulas import compared, interpolated, level, polynomial
from basinkit.importers.pywr.keys import Keys, RefusedError
from basinkit.importers.pywr.model import Indexed, Model, Reader
from basinkit.importers.pywr.values import Term, Value

_JUST_ABOVE = 1e-8  # more than a signal's allowance for rounding


def _curves(model: Model, keys: Keys) -> tuple[Value, list[Value]]:
    """How full its store is, and its control curves."""
    if "control_curve" in keys:
        curves = [model.read(keys, "control_curve")]
    else:
        curves = model.values(keys, "control_curves")
    return state.fullness(model, keys.text("storage_node")), curves


def _zone_values(model: Model, keys: Keys, count: int) -> Sequence[Value]:
    if "parameters" in keys:
        values = model.values(keys, "parameters")
    else:
        values = [model.steps.full(each) for each in np.ravel(model.frames.numbers(keys))]
    if len(values) != count:
        raise RefusedError(f"has {len(values)} values, where its control curves need {count}")
    return values


def _control_curve(model: Model, keys: Keys) -> Value:
    fullness, curves = _curves(model, keys)
    keys.skip("variable_indices")
    if "values" not in keys and "parameters" not in keys:
        return level(fullness, curves)
    return v.stepped(fullness, curves, _zone_values(model, keys, len(curves) + 1))


def _top(model: Model, curves: list[Value], top: float) -> Value:
    """The highest threshold. A store that is on it and on a curve takes the curve's value."""
    may_meet = any(isinstance(each, Term) or (each >= top).any() for each in curves)
    return model.steps.full(top + _JUST_ABOVE * may_meet)


def _between_curves(model: Model, keys: Keys) -> Value:
    fullness, curves = _curves(model, keys)
    values = _zone_values(model, keys, len(curves) + 2)
    thresholds = [_top(model, curves, 1), *curves, model.steps.full(0)]
    return v.stepped(fullness, thresholds, values, interpolate=True)


def _within_zones(model: Model, keys: Keys) -> Value:
    """Each zone has a value at its top and at its bottom, so each curve is a threshold twice."""
    fullness, curves = _curves(model, keys)
    top, bottom = _top(model, curves, keys.number("maximum", 1)), keys.number("minimum", 0)
    thresholds = [top, *(each for curve in curves for each in (curve, curve))]
    thresholds.append(model.steps.full(bottom))
    values = _zone_values(model, keys, len(thresholds))
    return v.stepped(fullness, thresholds, values, interpolate=True)


def _weighted_profile(model: Model, keys: Keys) -> Value:
    weights = [state.capacity(model, name) for name in keys.items("storages")]
    parts = zip(weights, model.values(keys, "profiles"), strict=True)
    return v.times(v.plus(*(v.times(*each) for each in parts)), v.power(v.plus(*weights), -1))


def _storage(model: Model, keys: Keys) -> Value:
    measure = state.share_full if keys.flag("use_proportional_volume") else state.volume
    return measure(model, keys.text("storage_node"))


def _scaled(model: Model, keys: Keys, prefix: str, x: Value) -> Value:
    offset = model.steps.full(keys.number(f"{prefix}offset", 0))
    return v.plus(v.times(x, keys.number(f"{prefix}scale", 1)), offset)


def _stored(model: Model, keys: Keys) -> Value:
    measure = state.fullness if keys.flag("use_proportional_volume") else state.volume
    return measure(model, keys.text("storage_node"))


def _polynomial(model: Model, keys: Keys) -> Value:
    if "node" in keys:
        raise RefusedError("Pywr takes a node's flow here while it is zero; use a FlowParameter")
    x = model.read(keys, "parameter") if "parameter" in keys else _stored(model, keys)
    keys.skip("use_proportional_volume")
    coefficients = np.array(keys.items("coefficients"), dtype=float)
    return polynomial(_scaled(model, keys, "", x), coefficients)


def _polynomial_in_two(model: Model, keys: Keys) -> Value:
    x = _scaled(model, keys, "storage_", _stored(model, keys))
    y = _scaled(model, keys, "parameter_", model.read(keys, "parameter"))
    rows = enumerate(np.array(keys.items("coefficients"), dtype=float))
    return v.plus(*(v.times(v.power(x, order), polynomial(y, row)) for order, row in rows))


def _flow(model: Model, keys: Keys) -> Value:
    return state.flow(model, keys.text("node"))


def _previous_flow(model: Model, keys: Keys) -> Value:
    return state.previous_flow(model, keys.text("node"))


def _deficit(model: Model, keys: Keys) -> Value:
    name = keys.text("node")
    most = "flow" if model.kind(name) in ("catchment", "discharge") else "max_flow"
    return v.earlier(v.minus(model.read_node(name, most, np.inf), _flow(model, keys)))


def _mean_flow(model: Model, keys: Keys) -> Value:
    initial = keys.number("initial_flow", 0)
    return v.earlier(_flow(model, keys), initial, window=model.steps.count(keys))


def delayed_flow(model: Model, keys: Keys, flow: Value) -> Value:
    return v.earlier(flow, keys.number("initial_flow", 0), model.steps.count(keys, exact=True))


def _thresholds_of_flow(model: Model, keys: Keys) -> Value:
    keys.skip("use_max_flow")  # Pywr does not use it
    return level(_previous_flow(model, keys), model.values(keys, "thresholds"))


def _recorder_threshold(model: Model, keys: Keys) -> Indexed:
    raw = keys.take("recorder")
    if isinstance(raw, str) and raw not in model.document["recorders"]:
        raise RefusedError(f"there is no recorder {raw!r}")
    recorder = Keys(model.document["recorders"][raw] if isinstance(raw, str) else raw)
    match recorder.text("type").lower().removesuffix("recorder"):
        case "numpyarraynode":
            last = v.times(v.earlier(_flow(model, recorder)), recorder.number("factor", 1))
        case "rollingmeanflownode":
            last = _mean_flow(model, recorder)
        case "numpyarrayparameter":
            last = v.earlier(model.read(recorder, "param" if "param" in recorder else "parameter"))
        case "numpyarraystorage" if model.kind(recorder.text("node")) not in state.VIRTUAL:
            measure = state.share_full if recorder.flag("proportional") else state.volume
            last = measure(model, recorder.text("node"))
        case _:
            raise RefusedError(f"cannot translate the recorder {raw!r} that it reads")
    return compared(model, keys, last, first=keys.whole("initial_value", 1))


def _licence(model: Model, keys: Keys, is_annual: bool) -> Value:
    """What is left of its amount. An annual one spreads that over the rest of the year."""
    steps, amount = model.steps, keys.number("amount")
    left: Value
    left = carried = v.signal(steps.days, amount, delay=1, initial=amount)
    day = steps.dates.day_of_year.to_numpy(dtype=float)
    if is_annual:
        is_new_year = np.diff(steps.dates.year.to_numpy(), prepend=0) != 0
        already = v.times(_previous_flow(model, keys), (day - 1) * is_new_year)
        left = v.where(is_new_year, v.minus(steps.full(amount), already), carried)
    after = v.combined("max", v.minus(left, v.times(_flow(model, keys), steps.days)), steps.full(0))
    carried.signal.keys = {"inputs": [after]} | carried.signal.keys
    return v.times(left, 1 / (366 + steps.dates.is_leap_year - day)) if is_annual else left


def _hyperbola_licence(model: Model, keys: Keys) -> Value:
    even_use = keys.number("amount") / (365 + model.steps.dates.is_leap_year)
    allowed = v.combined("max", _licence(model, keys, True), model.steps.full(1e-9))
    return v.times(v.power(allowed, -1), keys.number("value") * even_use)


def _other_flow(model: Model, keys: Keys) -> Value:
    other, is_solved = model.peer(keys)
    if other is model:
        raise RefusedError("it reads its own model; use a FlowParameter")
    return _flow(other, keys) if is_solved else v.earlier(_flow(other, keys))


def _other_volume(model: Model, keys: Keys) -> Value:
    other, is_solved = model.peer(keys)
    if other is model:
        return state.volume(model, keys.text("node"))
    return state.seen_volume(other, keys.text("node"), is_solved)


READERS: dict[str, Reader] = {
    "controlcurve": _control_curve,
    "controlcurveindex": lambda model, keys: level(*_curves(model, keys)),
    "controlcurveinterpolated": _between_curves,
    "controlcurvepiecewiseinterpolated": _within_zones,
    "weightedaverageprofile": _weighted_profile,
    "storage": _storage,
    "storagethreshold": lambda model, keys: compared(
        model, keys, state.volume(model, keys.text("storage_node"))
    ),
    "interpolatedvolume": lambda model, keys: interpolated(
        model, keys, state.volume(model, keys.text("node")), ("volumes", "values")
    ),
    "polynomial1d": _polynomial,
    "polynomial2dstorage": _polynomial_in_two,
    "flow": lambda model, keys: v.earlier(_flow(model, keys), keys.number("initial_value", 0)),
    "flowdelay": lambda model, keys: delayed_flow(model, keys, _flow(model, keys)),
    "rollingmeanflownode": _mean_flow,
    "deficit": _deficit,
    "interpolatedflow": lambda model, keys: interpolated(
        model, keys, _previous_flow(model, keys), ("flows", "values")
    ),
    "nodethreshold": lambda model, keys: compared(model, keys, _previous_flow(model, keys), 0),
    "multiplethresholdindex": _thresholds_of_flow,
    "recorderthreshold": _recorder_threshold,
    "storagelicense": lambda model, keys: _licence(model, keys, is_annual=False),
    "annuallicense": lambda model, keys: _licence(model, keys, is_annual=True),
    "annualhyperbolalicense": _hyperbola_licence,
    "othermodelnodeflow": _other_flow,
    "othermodelnodestorage": _other_volume,
}

"""The parameters that depend only on time and on the scenario."""

import calendar
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import Rbf

from basinkit._util.arrays import Floats
from basinkit.importers.pywr import hdf
from basinkit.importers.pywr.keys import Keys, RefusedError
from basinkit.importers.pywr.model import Model, Reader
from basinkit.importers.pywr.steps import resampled
from basinkit.importers.pywr.values import Value

_MONTH_ENDS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS = np.arange(1, 366)
_FEBRUARY_28 = 58  # from 0
_LENGTHS = {"monthly": 12, "weekly": 52, "daily": 366}


def _constant(model: Model, keys: Keys) -> Floats:
    value = np.ravel(keys.number("value") if "value" in keys else model.frames.numbers(keys))
    if value.size != 1:
        raise RefusedError(f"a constant needs one number, not {value.size}")
    return model.steps.full(keys.number("offset", 0) + value[0] * keys.number("scale", 1))


def _by_member(model: Model, keys: Keys) -> Floats:
    values = np.atleast_1d(model.frames.numbers(keys))
    return model.steps.full(values[model.member(keys, len(values))])


def _wrapped(model: Model, keys: Keys) -> Value:
    parameters = keys.items("parameters")
    return model.value(parameters[model.member(keys, len(parameters))])


def _shifted(model: Model, keys: Keys, values: Floats) -> Floats:
    """A row for each step, counted from `timestep_offset`. The first and last rows go on."""
    if len(values) < len(model.steps):
        raise RefusedError(f"has {len(values)} values for {len(model.steps)} steps")
    rows = np.arange(len(model.steps)) + keys.whole("timestep_offset", 0)
    return np.asarray(values.take(rows, mode="clip"), dtype=float)


def _data_frame(model: Model, keys: Keys) -> Floats:
    data = model.frames.select(keys)
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise RefusedError("it picks one value, where dated rows are needed")
    frame = pd.DataFrame(data)
    count = frame.shape[1]
    if "scenario" not in keys and count != 1:
        raise RefusedError(f"has {count} columns; name a column or a scenario")
    rows = frame.iloc[:, model.member(keys, count) if "scenario" in keys else 0]
    rows.attrs = data.attrs
    if model.document.lacks_steps:
        return model.steps.full(np.nan)
    return _shifted(model, keys, resampled(rows, model.steps))


def _tables_array(model: Model, keys: Keys) -> Floats:
    array = hdf.read_array(model.frames.file(keys), f"{keys.text('where', '')}/{keys.text('node')}")
    if "scenario" not in keys:
        return _shifted(model, keys, array[:, 0])
    member = model.member(keys)
    if model.document["scenario_combinations"] or any(
        each.get("slice")
        for each in model.document["scenarios"]
        if each["name"] == keys.raw["scenario"]
    ):
        array = array[: len(model.steps)]  # Pywr then loads no row for an offset to reach
    return _shifted(model, keys, array[:, member])


def _array(model: Model, keys: Keys) -> Floats:
    values = np.atleast_1d(model.frames.numbers(keys))
    if "scenario" in keys:
        values = values[:, model.member(keys, values.shape[-1])]
    return _shifted(model, keys, values)


def _array_with_monthly_factors(model: Model, keys: Keys) -> Floats:
    values = _shifted(model, keys, model.frames.listed(keys.take("values")))
    factors = model.frames.listed(keys.take("factors"))
    return values * _in_steps(model, "monthly", factors[model.member(keys, len(factors))])


def _in_steps(model: Model, period: str, profile: Floats) -> Floats:
    if period == "weekly" and profile.shape == (53,):
        profile = profile[:-1]
    if profile.shape != (_LENGTHS[period],):
        raise RefusedError(f"a {period} profile needs {_LENGTHS[period]} values")
    if period == "monthly":
        return np.asarray(profile[model.steps.dates.month.to_numpy() - 1])
    day = model.steps.day_of_leap_year
    return np.asarray(profile[day if period == "daily" else np.minimum(day // 7, 51)])


def _with_leap_day(model: Model, common_year: Floats) -> Floats:
    leap_year = np.insert(common_year, _FEBRUARY_28, common_year[_FEBRUARY_28])
    return _in_steps(model, "daily", leap_year)


def _profile(period: str) -> Reader:
    def read(model: Model, keys: Keys) -> Floats:
        profile = model.frames.numbers(keys)
        if "scenario" in keys:
            profile = np.atleast_2d(profile)
            profile = profile[model.member(keys, len(profile))]
        stepwise = _in_steps(model, period, profile)
        day = keys.text("interp_day", None) if period == "monthly" else None
        if day is None:
            return stepwise
        if day == "first":
            daily = np.interp(_DAYS, _MONTH_ENDS + 1, np.append(profile, profile[0]))
        elif day == "last":
            daily = np.interp(_DAYS, _MONTH_ENDS, np.append(profile[-1], profile))
        else:
            raise RefusedError('interp_day must be "first" or "last"')
        return _with_leap_day(model, daily)

    return read


def _radial_basis(model: Model, keys: Keys) -> Floats:
    days, values = np.array(keys.items("days_of_year")), keys.items("values")
    options = Keys(keys.take("rbf_kwargs", {}))
    function = options.text("function", "multiquadric")
    epsilon, smooth = options.number("epsilon", None), options.number("smooth", 0.0)
    options.finish()
    keys.skip("variable_days_of_year_range")
    # Points of the years on either side make the profile join up.
    knots = [days[-1] - 365, *days, *(days[:2] + 365)]
    heights = [values[-1], *values, *values[:2]]
    curve = Rbf(knots, heights, function=function, epsilon=epsilon, smooth=smooth)
    least, most = keys.number("min_value", -np.inf), keys.number("max_value", np.inf)
    return _with_leap_day(model, np.clip(curve(_DAYS), least, most))


def _uniform_drawdown(model: Model, keys: Keys) -> Floats:
    """It falls from 1 on the day of renewal, to `residual_days` of use a year later."""
    renewal = pd.Timestamp(2000, keys.whole("reset_month", 1), keys.whole("reset_day", 1))
    renewed = renewal.day_of_year - 1
    dates, day = model.steps.dates, model.steps.day_of_leap_year
    is_before = day < renewed
    past_february = _FEBRUARY_28 + 2
    year_of_february = dates.year.to_numpy() - is_before + (renewed >= past_february)
    length = 365 + np.array([calendar.isleap(year) for year in year_of_february])
    lacks_leap_day = ~dates.is_leap_year & (day >= past_february)
    elapsed = day - renewed + is_before * (366 - lacks_leap_day)
    return np.asarray(1 + (keys.whole("residual_days", 0) / length - 1) / length * elapsed)


def _harmonics(model: Model, keys: Keys) -> Floats:
    angle = (model.steps.dates.day_of_year.to_numpy() - 1) * 2 * np.pi / 365
    total = model.steps.full(keys.number("mean"))
    waves = zip(keys.items("amplitudes"), keys.items("phases"), strict=True)
    for order, (amplitude, phase) in enumerate(waves, 1):
        total += amplitude * np.cos(order * angle + phase)
    return total


def _discount_factor(model: Model, keys: Keys) -> Floats:
    years = model.steps.dates.year.to_numpy() - keys.whole("base_year")
    return np.asarray(1 / (1.0 + keys.number("rate")) ** years)


def _activation(function: Callable[[float, Keys], Any]) -> Reader:
    return lambda model, keys: model.steps.full(function(keys.number("value", 0), keys))


def _binary_step(x: float, keys: Keys) -> Any:
    return keys.number("output", 1) * (x > 0)


def _rectifier(x: float, keys: Keys) -> Any:
    least, most = keys.number("min_output", 0), keys.number("max_output", 1)
    return (least + (most - least) * x / keys.number("upper_bounds", 1)) * (x > 0)


def _logistic(x: float, keys: Keys) -> Any:
    return keys.number("max_output", 1) / (1 + np.exp(-keys.number("growth_rate", 1) * x))


READERS: dict[str, Reader] = {
    "constant": _constant,
    "constantscenario": _by_member,
    "constantscenarioindex": _by_member,
    "scenariowrapper": _wrapped,
    "dataframe": _data_frame,
    "tablesarray": _tables_array,
    "arrayindexed": _array,
    "arrayindexedscenario": _array,
    "arrayindexedscenariomonthlyfactors": _array_with_monthly_factors,
    **{f"{period}profile": _profile(period) for period in _LENGTHS},
    **{f"scenario{period}profile": _profile(period) for period in _LENGTHS},
    "rbfprofile": _radial_basis,
    "uniformdrawdownprofile": _uniform_drawdown,
    "annualharmonicseries": _harmonics,
    "discountfactor": _discount_factor,
    "binarystep": _activation(_binary_step),
    "rectifier": _activation(_rectifier),
    "logistic": _activation(_logistic),
}

"""A curve as a case gives it: a polynomial, a power law, or a survey table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.errors import suggest
from basinkit.fields import curve_fitting
from basinkit.fields.curves import Curve, Polynomial, PowerLaw
from basinkit.fields.files import FILE_FIELDS, open_table, reporting_file_faults
from basinkit.fields.parser import (
    Field,
    Place,
    Range,
    choice_reader,
    list_reader,
    quantity_reader,
    read_count,
    read_quantity,
    read_table,
    read_text,
)
from basinkit.fields.stated_units import check_stated_unit
from basinkit.fields.units import significant

_NUMBER = quantity_reader("1")
_HIGHEST_DEGREE = 8
_NOTABLE_MISS = 0.005  # of a table's range, by which the curve may miss a point unremarked
_UNITS = {"x_unit": Field(read_text, None), "y_unit": Field(read_text, None)}
_FIT = {
    "fit": Field(choice_reader("interpolate", "polynomial", "power_law"), "interpolate"),
    "degree": Field(read_count, None),
}
_POWER_LAW = {
    "coefficient": Field(_NUMBER),
    "exponent": Field(quantity_reader("1", Range(at_most=_HIGHEST_DEGREE, positive=True))),
    "offset": Field(_NUMBER, 0),
}
_FORMS = {
    "polynomial": {"polynomial": Field(list_reader(_NUMBER))},
    "power_law": {"power_law": Field(lambda raw, place: read_table(raw, _POWER_LAW, place))},
    "points": {"points": Field(list_reader(list_reader(_NUMBER))), **_FIT},
    "file": {
        **FILE_FIELDS,
        "x": Field(read_text),
        "y": Field(read_text),
        **_FIT,
    },
}
CURVE_KEYS = {key: field for form in _FORMS.values() for key, field in form.items()} | _UNITS


def read_curve(raw: object, place: Place, x_dimension: str, y_dimension: str) -> Curve:
    """A curve in internal units. A plain quantity gives a constant one."""
    if not isinstance(raw, Mapping):
        return Polynomial((read_quantity(raw, place, y_dimension),))
    given = read_table(raw, _FORMS[_form_of(raw, place)] | _UNITS, place)
    x_factor = float((place / "x_unit").factor(given["x_unit"], x_dimension))
    y_factor = float((place / "y_unit").factor(given["y_unit"], y_dimension))
    if "polynomial" in given:
        terms = np.array(given["polynomial"])
        if not 1 <= len(terms) <= _HIGHEST_DEGREE + 1:
            place.fail(f"a polynomial has 1 to {_HIGHEST_DEGREE + 1} coefficients, constant first")
        terms = terms * y_factor / x_factor ** np.arange(len(terms))
        return Polynomial(tuple(significant(terms).tolist()))
    if law := given.get("power_law"):
        coefficient = law["coefficient"] * y_factor / x_factor ** law["exponent"]
        scaled = significant([coefficient, law["exponent"], law["offset"] * y_factor])
        return PowerLaw(*scaled.tolist())
    x, y = _survey_points(given, place)
    if "file" in given:
        _check_column_unit(given, "x", x_dimension, place)
        _check_column_unit(given, "y", y_dimension, place)
    x = significant(x * x_factor)
    y = significant(y * y_factor)
    curve = _fit(given, x, y, place)
    unit = given["y_unit"] or place.context.units.label(y_dimension)
    _note_fit_error(given["fit"], curve, x, y, place, (y_factor, unit))
    return curve


def _form_of(raw: Mapping[Any, Any], place: Place) -> str:
    forms = [form for form in _FORMS if form in raw]
    cause = f"a curve needs exactly one of {', '.join(_FORMS)}"
    if len(forms) > 1:
        place.fail(cause)
    if not forms:
        hints = (suggest(str(key), _FORMS) for key in raw)
        place.fail(cause + next((hint for hint in hints if "did you mean" in hint), ""))
    return forms[0]


def _check_column_unit(given: Mapping[str, Any], axis: str, dimension: str, place: Place) -> None:
    if given[f"{axis}_unit"] is None:
        with reporting_file_faults(place, given["file"]):
            stated = open_table(given, place).stated_units(given[axis], given["where"])
        check_stated_unit(stated, dimension, place / axis, f"{axis}_unit", given["file"])


def _survey_points(given: Mapping[str, Any], place: Place) -> tuple[Floats, Floats]:
    if "points" in given:
        if any(len(point) != 2 for point in given["points"]):
            (place / "points").fail("each point is a pair, [x, y]")
        x, y = np.array(given["points"]).reshape(-1, 2).T
    else:
        with reporting_file_faults(place, given["file"]):
            x, y = open_table(given, place).numbers([given["x"], given["y"]], given["where"])
    if len(x) < 2:
        place.fail(f"a curve needs at least 2 points, found {len(x)}")
    order = np.argsort(x)
    x, y = x[order], y[order]
    repeated = x[1:][np.diff(significant(x, 10)) == 0]
    if len(repeated):
        place.fail(f"two points have the same x, {repeated[0]:g}")
    return x, y


def _fit(given: Mapping[str, Any], x: Floats, y: Floats, place: Place) -> Curve:
    if given["fit"] == "polynomial":
        degree = given["degree"] or 2
        most = min(len(x) - 1, _HIGHEST_DEGREE)
        if degree > most:
            (place / "degree").fail(f"is {degree}, but can be at most {most} for {len(x)} points")
        return curve_fitting.fit_polynomial(x, y, degree)
    if given["degree"]:
        (place / "degree").fail('goes with fit = "polynomial"')
    if given["fit"] == "interpolate":
        return curve_fitting.interpolate(x, y)
    if x[0] < 0:
        place.fail("a power law cannot be fitted to a negative x")
    return curve_fitting.fit_power_law(x, y)


def _note_fit_error(
    fit: str, curve: Curve, x: Floats, y: Floats, place: Place, unit: tuple[float, str]
) -> None:
    """Note how well the curve follows its points. `unit` is the factor and the label for y."""
    errors = curve(x) - y
    loses_nothing = fit == "interpolate" and np.abs(errors).max() <= _NOTABLE_MISS * np.ptp(y)
    if fit != "interpolate":
        method = f"{fit.replace('_', ' ')} fitted to {len(x)} points"
    elif len(x) > curve_fitting.MOST_KNOTS:
        method = f"interpolated through the most telling of {len(x)} points"
    elif len(x) > 2:
        method = f"interpolated through {len(x)} points; leaving out each inner one in turn"
        errors = curve_fitting.left_out_errors(x, y)
    else:
        return
    factor, label = unit
    rms = np.sqrt(np.mean(errors**2)) / factor
    largest = np.abs(errors).max() / factor
    note = f"{method}: error {rms:.3g} {label} RMS, {largest:.3g} {label} at most"
    place.note(note, aside=bool(loses_nothing))

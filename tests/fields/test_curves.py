"""Curves from formulas, fits and surveyed points."""

import pickle

import numpy as np
import pytest
from helpers import faults, river
from pytest import approx  # noqa: PT013

import basinkit


def level(curve, capacity=100):
    dam = {"type": "reservoir", "capacity": capacity, "level": curve}
    case = basinkit.load(river([1], dam=dam))
    return case.facilities["dam"].level, case.notes


def test_polynomials_and_power_laws_convert_their_units():
    curve, _ = level({"polynomial": [1, 2, 3], "x_unit": "TAF", "y_unit": "ft"})
    assert curve(2 * 1.23348183755) == approx(17 * 0.3048)
    law = {"coefficient": 2, "exponent": 0.5, "offset": 10}
    curve, _ = level({"power_law": law, "x_unit": "m3"})
    assert curve(np.array([0, 4.0])) == approx([10, 4010])


@pytest.mark.parametrize(
    "form",
    [
        {"polynomial": [1, 2, 3]},
        {"power_law": {"coefficient": 2, "exponent": 0.5}},
        {"points": [[0, 1], [10, 4], [40, 6], [100, 7]]},
    ],
)
def test_a_curve_reaches_another_process_whole(form):
    curve, _ = level(form)
    storages = np.linspace(0, 100, 7)
    assert pickle.loads(pickle.dumps(curve))(storages).tolist() == curve(storages).tolist()


def test_fits_report_their_error():
    points = [[0, 0], [50, 8], [100, 10]]
    curve, notes = level({"points": points, "fit": "polynomial", "degree": 1})
    assert curve(50) == approx(6)
    assert notes == (
        "facilities.dam.level: polynomial fitted to 3 points: error 1.41 m RMS, 2 m at most",
    )
    curve, _ = level({"points": [[x, 3 + 2 * x**0.4] for x in (1, 9, 40, 100)], "fit": "power_law"})
    assert (curve.offset, curve.coefficient, curve.exponent) == approx((3, 2, 0.4), rel=1e-5)


def test_interpolation_is_smooth_and_overshoots_nothing():
    x, y = [0, 1, 10, 11, 100], [0, 5, 6, 20, 21]
    curve, notes = level({"points": list(zip(x, y, strict=True))})
    assert curve(np.array(x, float)) == approx(y)
    assert np.diff(curve(np.linspace(0, 100, 5001))).min() >= 0
    assert curve(10 + 1e-7) - curve(10) == approx(curve(10) - curve(10 - 1e-7), rel=1e-3)
    assert "leaving out each inner one" in notes[0]


def test_a_long_survey_is_thinned_with_its_error_stated():
    x = np.linspace(0, 100, 400)
    curve, notes = level({"points": np.column_stack([x, np.sqrt(x + 1)])})
    assert curve(x) == approx(np.sqrt(x + 1), abs=1e-3)
    assert "most telling of 400" in notes[0]


@pytest.mark.parametrize(
    "facility",
    [
        {"type": "flood_region", "damage_curve": {"points": [[0, 0], [5, 9]]}},
        {"type": "hydropower", "capacity": 9, "price": 1, "efficiency": 1, "head": 50}
        | {"tailwater_rise": {"points": [[0, 0], [5, 1]]}},
    ],
)
def test_a_curve_is_not_read_past_its_points_in_silence(facility):
    assert basinkit.solve(river([1, 5], works=facility), starts=1).net_benefit
    flood = river([1, 10], works=facility)
    with pytest.raises(basinkit.InputError, match="2 times its x, in step 2"):
        basinkit.solve(flood, starts=1)
    assert "past its last point" in " ".join(basinkit.simulate(flood).summary["notes"])


def test_a_long_straight_survey_stays_straight():
    curve, _ = level({"points": [[x, 3 + x / 2] for x in range(101)]})
    assert curve(np.array([0, 12.5, 100])) == approx([3, 9.25, 53])


LINE = [[0, 0], [50, 1], [100, 2]]


@pytest.mark.parametrize(
    ("curve", "key", "cause"),
    [
        ({"polynomial": []}, "", "coefficients, constant first"),
        ({"polynomial": [1], "points": LINE}, "", "exactly one of"),
        ({"points": [[0, 1, 2], [1, 2, 3]]}, ".points", "each point is a pair"),
        ({"points": [[0, 1]]}, "", "at least 2 points, found 1"),
        ({"points": LINE, "fit": "polynomial", "degree": 3}, ".degree", "at most 2 for 3 points"),
        ({"points": LINE, "degree": 2}, ".degree", 'goes with fit = "polynomial"'),
        ({"points": [[-1, 0], *LINE], "fit": "power_law"}, "", "a negative x"),
    ],
)
def test_a_faulty_curve(curve, key, cause):
    dam = {"type": "reservoir", "capacity": 100, "level": curve}
    assert cause in faults(river([1], dam=dam))[f"facilities.dam.level{key}"]

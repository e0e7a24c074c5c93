"""Curves through, or fitted to, survey points whose x rises strictly."""

import numpy as np

from basinkit.case.curves import Curve, Polynomial, PowerLaw, Spline
from basinkit.case.units import Series, significant

# Every knot lengthens the model's expressions in every step.
MOST_KNOTS = 24


def fit_polynomial(x: Series, y: Series, degree: int) -> Curve:
    coefficients = np.polynomial.Polynomial.fit(x, y, degree).convert().coef
    return Polynomial(tuple(significant(coefficients).tolist()), surveyed=(x[0], x[-1]))


def fit_power_law(x: Series, y: Series) -> Curve:
    """Least squares for y = offset + coefficient x^exponent. Two points leave no offset."""
    from scipy.optimize import minimize_scalar

    def fit(exponent: float) -> PowerLaw:
        terms = np.column_stack([(x / x[-1]) ** exponent, np.full_like(x, len(x) > 2)])
        top, offset = np.linalg.lstsq(terms, y, rcond=None)[0].tolist()
        coefficient = float(top / x[-1] ** exponent)
        return PowerLaw(coefficient, exponent, offset, surveyed=(x[0], x[-1]))

    def misfit(exponent: float) -> float:
        return float(np.sum((fit(exponent)(x) - y) ** 2))

    best = minimize_scalar(misfit, bounds=(0.05, 6), method="bounded", options={"xatol": 1e-10})
    return fit(float(best.x))


def interpolate(x: Series, y: Series) -> Curve:
    """A smooth curve that overshoots no point. A long table is thinned to the telling ones."""
    if len(x) == 2:
        return fit_polynomial(x, y, 1)
    if len(x) <= MOST_KNOTS:
        return _spline(x, y)
    kept = [0, len(x) - 1]
    while len(kept) < MOST_KNOTS:
        misses = np.abs(_spline(x[kept], y[kept])(x) - y)
        if misses.max() <= 1e-6 * np.ptp(y):
            break
        kept = sorted({*kept, int(misses.argmax())})
    return _spline(x[kept], y[kept])


def left_out_errors(x: Series, y: Series) -> Series:
    """How far each inner point lies from the curve through the others."""
    return np.array(
        [_spline(np.delete(x, i), np.delete(y, i))(x[i]) - y[i] for i in range(1, len(x) - 1)]
    )


def _spline(x: Series, y: Series) -> Spline:
    from scipy.interpolate import PchipInterpolator

    slopes = significant(PchipInterpolator(x, y)(x, 1))
    return Spline(
        tuple(x.tolist()), tuple(y.tolist()), tuple(slopes.tolist()), surveyed=(x[0], x[-1])
    )

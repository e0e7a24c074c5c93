"""Derivatives of traced values, against central differences."""

import numpy as np
import pytest

from basinkit.fields.curves import PowerLaw, Spline
from basinkit.simulation.jit.derivatives import Differentiator
from basinkit.simulation.jit.tracing import Graph
from basinkit.simulation.jit.walking import evaluate

SURVEY = Spline((0.0, 1.0, 3.0), (600.0, 620.0, 630.0), (30.0, 10.0, 2.0))


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: x * y - y / (1 + x * x),
        lambda x, y: np.fmin(x, y) * np.maximum(x - 1, 0) - abs(1 - y),
        lambda x, y: np.where(x > 1, -x * y, y) + np.floor(x),
        lambda x, y: np.exp(x) * np.sqrt(y) + x**y,
        lambda x, y: SURVEY(0.5 * (x + y)) * y + PowerLaw(2.0, 0.67, 1.0)(x),
    ],
)
def test_the_gradient_is_that_of_the_formula(formula):
    graph = Graph(50)
    leaves = [graph.leaf("result", name, None) for name in "xy"]
    point = np.random.default_rng(0).uniform(0.1, 2.9, (2, 50))
    known = {leaf.number: values for leaf, values in zip(leaves, point, strict=True)}
    gradient = Differentiator(leaves)(formula(*leaves))
    for leaf, step in zip(leaves, 1e-6 * np.eye(2)[..., None], strict=True):
        expected = (formula(*point + step) - formula(*point - step)) / 2e-6
        assert evaluate(gradient[leaf.number], known) == pytest.approx(expected, 1e-4, 1e-4)

"""Each piece of the proof, against an oracle that shares no code with it."""

import math

import numpy as np
import pyomo.core as pyo
import pytest
from scipy import optimize, sparse

from basinkit.fields.curve_fitting import interpolate
from basinkit.fields.curves import Polynomial, PowerLaw, positive_part
from basinkit.model.algebra import Algebra
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.lifting import lift
from basinkit.optimization.bounds.linear_program import LinearProgram
from basinkit.optimization.bounds.relaxation import Relaxation
from basinkit.optimization.compiler.compile import CompiledModel

TABLE = interpolate(np.array([0, 1, 1.5, 3, 4.0]), np.array([2, 2.2, 4, 4.5, 7.0]))
FORMULAS = {
    "product": lambda x, y: (x - 1) * (y + 2 * x),
    "quotient": lambda x, y: (x + 3 * y) / (y + 0.2),
    "reciprocal": lambda x, y: 2 / (x - 5) + (x - 6) ** -2,
    "powers": lambda x, y: (x - 2) ** 3 - y**0.3 + (x - y) ** 4 - (y - 1) ** 5 / 50,
    "exponent": lambda x, y: 2**x - (x + 0.5) ** (y / 2),
    "logarithms": lambda x, y: pyo.log(x + 0.1) * pyo.sqrt(y) + pyo.log10(y + 1),
    "waves": lambda x, y: pyo.sin(3 * x) + pyo.cos(x * y),
    "far waves": lambda x, y: pyo.sin(300 * x) + y,
    "s-shapes": lambda x, y: pyo.tanh(x - y) + pyo.atan(2 - x) + pyo.sinh(y - 2) - pyo.cosh(x - 2),
    "kinks": lambda x, y: abs(x - y) - positive_part(x - 2) * y,
    "extremes": lambda x, y: pyo.expr.MaxExpression([x, 3 - y]) * pyo.expr.MinExpression([x, y]),
    "branch": lambda x, y: pyo.Expr_if(x <= 2, x * y, 9 - x - y),
    "steps": lambda x, y: pyo.floor(x) - 0.7 * pyo.ceil(y),
    "table": lambda x, y: TABLE(0.5 * (x + y)) * (y - 2),
    "polynomial": lambda x, y: Polynomial((1.0, -4, 6, -2.5, 0.3))(x) - y,
    "power law": lambda x, y: PowerLaw(2.0, 0.6, 1.0)(x - 1) - PowerLaw(1.0, 1.7, 0.0)(y - 2),
    "unknown shape": lambda x, y: pyo.asin(x / 4) + y,
}


def program_of(formula, sign):
    model = pyo.ConcreteModel()
    algebra = Algebra(model, None)
    model.x, model.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
    model.sum = pyo.Constraint(expr=model.x + model.y <= 8)
    model.goal = pyo.Objective(expr=sign * formula(model.x, model.y), sense=pyo.maximize)
    return CompiledModel(model, algebra).program


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", FORMULAS)
def test_a_relaxation_lies_above_every_point_and_closes_in_on_a_small_box(name, sign):
    program = program_of(FORMULAS[name], sign)
    lifted = lift(program)
    model, random = lifted.model, np.random.default_rng(1)
    for width in (4, 1.5, 0.4, 0.002):
        corner = random.uniform(0, 4 - width, 2)
        ends = corner / lifted.scale, (corner + width) / lifted.scale
        box = model.narrowed(model.box.within([0, 1], *ends))
        bound = Relaxation(model, box).solve(rounds=6).bound
        shares = np.linspace(0, 1, 9)
        best = max(
            program.objective(corner + width * np.array([a, b])) for a in shares for b in shares
        )
        assert best <= bound + 1e-9
    assert bound < best + (math.pi if name in ("unknown shape", "far waves") else 2e-3)


def test_a_branch_that_is_not_taken_does_not_keep_a_variable_from_its_range():
    program = program_of(lambda x, y: pyo.Expr_if(x <= 2, 10 - x, pyo.log(x - 2)), 1)
    model = lift(program).model
    assert model.narrowed(model.box).lower[0] == 0


@pytest.mark.parametrize("seed", range(20))
def test_a_linear_programs_bound_is_its_optimum_and_holds_for_any_multipliers(seed):
    random = np.random.default_rng(seed)
    matrix, gains = random.normal(size=(6, 4)), random.normal(size=4)
    ceilings = random.normal(0.2, 1, 6)
    box = Box(np.zeros(4), np.full(4, 3.0))
    program = LinearProgram(sparse.csr_array(matrix), np.full(6, -np.inf), ceilings, box)
    exact = optimize.linprog(-gains, matrix, ceilings, bounds=(0, 3))
    optimum = -exact.fun if exact.success else -math.inf
    assert program.maximise(gains).bound == pytest.approx(optimum, abs=1e-8)
    assert program.bound(gains, program.usable(random.normal(size=6))) >= optimum

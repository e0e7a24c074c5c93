"""What a solver that Pyomo drives says, in basinkit's terms. All data are synthetic."""

import pytest
from helpers import changed, river
from small_cases import store
from small_types import Spring

import basinkit

SOLVER = "pyomo:highs"


@pytest.mark.slow
def test_a_mixed_integer_optimum_is_proven():
    plan = basinkit.solve(store(fixed_cost=5), solver=SOLVER)
    assert (plan.status, plan.net_benefit) == ("optimal", pytest.approx(15))


@pytest.mark.slow
def test_an_infeasible_case_is_explained():
    with pytest.raises(basinkit.InfeasibleError, match="min is short by 2 MCM/step in step 2"):
        basinkit.solve(changed(store(), facilities__town__min=[0, 12]), solver=SOLVER)


@pytest.mark.slow
def test_an_unbounded_case_is_explained():
    case = river([1], spring={"type": Spring}, town={"type": "demand", "value": 1})
    with pytest.raises(basinkit.UnboundedError, match=r"spring\.flow"):
        basinkit.solve(case, solver=SOLVER)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"solver": 3}, "expected a solver's name"), ({"resume": True}, "needs a checkpoint")],
)
def test_options_that_make_no_sense_are_refused(options, cause):
    with pytest.raises(basinkit.InputError, match=cause):
        basinkit.solve(store(), **options)

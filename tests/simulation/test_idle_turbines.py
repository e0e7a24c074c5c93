"""The note for a power reservoir that spills for want of a rule. All the numbers are synthetic."""

import pytest
from policy_cases import basin, dam, plant

import basinkit

FLOOD_THEN_NOTHING = [20, 0, 0, 0] * 3


def is_noted(case, **options):
    notes = basinkit.simulate(case, **options).summary["notes"]
    return any("turbines had room for earlier: dam; `basinkit policy`" in note for note in notes)


@pytest.mark.parametrize("keys", [{}, {"to": "mouth"}])
def test_a_reservoir_that_stays_full_and_then_spills_is_noted(keys):
    assert is_noted(basin(FLOOD_THEN_NOTHING, dam=dam(), plant=plant(**keys)))


@pytest.mark.parametrize("inflow", [[20] * 12, [5] * 12, [20, 20, 0, 0]])
def test_one_whose_turbines_had_no_room_before_it_spilt_is_not(inflow):
    assert not is_noted(basin(inflow, dam=dam(), plant=plant()))


def test_nor_is_one_with_a_rule_or_a_plan():
    case = basin(FLOOD_THEN_NOTHING, dam=dam(), plant=plant())
    assert not is_noted(case | {"rules": {"a": {"type": "standard", "reservoir": "dam"}}})
    assert not is_noted(case, plan=basinkit.solve(case))

"""Signals, gauges and the rule `control`. Every figure is worked by hand."""

import pytest
from helpers import column, faults, river

import basinkit

DAM = {"type": "reservoir", "capacity": 10, "initial": 10}
TOWN = {"type": "demand", "target": [1, 2, 3, 4]}  # which leaves 10, 9, 7 and 4 at the starts


def terms(*values):
    return [{"value": value} for value in values]


def basin(control=None, **facilities):
    case = river([0] * 4, **{"dam": DAM, "town": TOWN} | facilities)
    return case | {"rules": {"rule": {"type": "control", **control}}} if control else case


def signal(**keys):
    return {"type": "signal", **keys}


FULLNESS = signal(storage="dam")
TAKEN = {"flow": "town", "per_flow": 1}


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"storage": "dam"}, [1, 0.9, 0.7, 0.4]),
        ({"storage": "dam", "per_storage": 1, "this_step": True}, [9, 7, 4, 0]),
        ({"licence": "permit"}, [1, 0.95, 0.85, 0.7]),
        (TAKEN | {"initial": 7}, [7, 1, 2, 3]),
        (TAKEN | {"delay": 2}, [0, 0, 1, 2]),
        (TAKEN | {"window": 2}, [0, 1, 1.5, 2.5]),
        ({"storage": "dam", "thresholds": terms(0.9, 0.5), "values": terms(5, 6, 7)}, [5, 5, 6, 7]),
        (
            {"storage": "dam", "thresholds": terms(0.9, 0.5), "values": terms(8, 4)}
            | {"interpolate": True},
            [8, 8, 6, 4],
        ),
        ({"inputs": [{"signal": "full", "power": -1, "value": 2.52}]}, [2.52, 2.8, 3.6, 6.3]),
        ({"inputs": [{"signal": "full"}, {"value": 0.8}], "combine": "min"}, [0.8, 0.8, 0.7, 0.4]),
        ({"inputs": terms([1, 3, 2, 4]), "ratchet": True}, [1, 3, 3, 4]),
        ({"inputs": [{"signal": "x"}, {"value": 2}], "combine": "sum", "delay": 1}, [0, 2, 4, 6]),
    ],
)
def test_a_signal(keys, wanted):
    permit = {"type": "licence", "users": "town", "volume": 20}
    case = basin(x=signal(**keys), full=FULLNESS, permit=permit)
    assert column(basinkit.simulate(case), "x.value") == pytest.approx(wanted)


def test_a_limit_follows_a_signal():
    control = {"facility": "town", "max": 2, "max_signal": "full"}
    result = basinkit.simulate(basin(control, full=FULLNESS))
    assert column(result, "town.flow") == pytest.approx([1, 1.8, 1.44, 1.152])
    assert set(result.table("shortages")["cause"]) == {"rule"}


def test_a_least_flow_that_is_missed_is_reported():
    pipe = {"type": "export", "capacity": 9}
    control = {"facility": "pipe", "min": 4}
    result = basinkit.simulate(basin(control, pipe=pipe, town={"type": "demand"}))
    assert column(result, "pipe.flow") == pytest.approx([4, 4, 2, 0])
    assert len(result.table("limits")) == 1


def test_stored_water_is_kept_while_it_is_worth_more_and_is_booked():
    control = {"facility": "dam", "cost": [-3, -3, -9, -9]}
    case = basin(control, town=TOWN | {"value": 5}) | {"allocation": {"by": "money"}}
    result = basinkit.simulate(case)
    assert column(result, "town.flow") == pytest.approx([1, 2, 0, 0])
    assert result.net_benefit == pytest.approx(3 * (5 - 3))


def test_a_flow_is_a_share_of_another_and_a_gauge_adds_them():
    both = {"type": "gauge", "flows": [{"of": "town"}, {"of": "pipe", "factor": 2}]}
    control = {"facility": "pipe", "share": 0.5, "share_of": "town"}
    result = basinkit.simulate(basin(control, pipe={"type": "export", "capacity": 9}, both=both))
    assert column(result, "both.flow") == pytest.approx([2, 4, 6, 4 / 3])


def test_the_optimiser_ignores_signals_and_controls():
    control = {"facility": "town", "max": 0, "max_signal": "full"}
    case = basin(control, full=FULLNESS, town=TOWN | {"value": 1})
    assert basinkit.solve(case).net_benefit == pytest.approx(10)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (basin(x=signal()), "exactly one"),
        (basin(x=signal(flow="town")), "per_flow"),
        (basin(x=signal(storage="dam", window=3)), "needs a delay"),
        (basin(x=signal(storage="dam", thresholds=terms(1), values=terms(1))), "need 2"),
        (basin(x=signal(inputs=[{"signal": "x"}])), "lead back"),
        (basin(x=signal(inputs=[{"signal": "town"}])), "offers no"),
        (basin({"facility": "dam", "max": 1}), "not a store"),
        (basin({"facility": "town", "max_signal": "x"}, x=FULLNESS), "which it multiplies"),
    ],
)
def test_contradictions_are_named(case, cause):
    assert cause in str(faults(case))

import pytest
from helpers import KNOWN

import basinkit


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("sequent_peak", -7.5), ("four_reservoirs", 401.3), ("hydropower_and_irrigation", 51.6)],
)
def test_published_optimum_is_found_and_proven(name, optimum):
    plan = basinkit.solve(KNOWN / f"{name}.toml")
    assert plan.status == "optimal"
    assert plan.net_benefit == pytest.approx(optimum, rel=1e-10)


def test_sequent_peak_capacity():
    plan = basinkit.solve(KNOWN / "sequent_peak.toml")
    assert plan.summary["sizes"] == {"dam": {"capacity": 7.5}}

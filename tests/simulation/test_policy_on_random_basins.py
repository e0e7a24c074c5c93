"""Where all years are alike, a policy should earn what the optimiser does with foresight."""

import pytest
from random_basins import random_basin

from basinkit import studies

pytestmark = pytest.mark.slow


def priced_basin(seed):
    """Linear, with one priority and no limit that could fail. Every user pays for its water."""
    case = random_basin(seed) | {"rules": {}, "allocation": {}}
    case["time"]["years"] = 5
    first = next(iter(case["nodes"]))
    case["facilities"]["dam"] = {"type": "reservoir", "at": first, "capacity": 7, "initial": 3}
    for keys in case["facilities"].values():
        for key in ("priority", "min", "min_energy", "evaporation"):
            keys.pop(key, None)
        if keys["type"] in ("instream", "flood_region"):
            keys.pop("max", None)
            keys.pop("max_flow", None)
        if keys["type"] == "demand":
            keys.setdefault("value", 1)
    return case


@pytest.mark.parametrize("seed", [seed for seed in range(300, 330) if seed % 10 != 9])
def test_a_policy_earns_what_foresight_does(seed):
    study = studies.policy(priced_basin(seed), iterations=16, jobs=1)
    _, policy, foresight = study.table("comparison")["operating_benefit [USD/year]"]
    assert policy == pytest.approx(foresight, rel=1e-4, abs=1e-4)

"""The examples of the page on water rights, and of zones, make one case that runs."""

import re
import tomllib

import pytest
from helpers import TESTS, river

import basinkit

pytestmark = pytest.mark.slow


def examples(page):
    text = (TESTS.parent / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```toml\n(.*?)^```", text, re.S | re.M)


def test_the_examples_run_together():
    given = tomllib.loads("".join(examples("water-rights.md")))
    dam = tomllib.loads(examples("reservoirs.md")[-1])["facilities"]["dam"]
    others = {
        "dam": dam | {"at": "river", "capacity": 100, "initial": 70},
        "farm": {"type": "demand", "at": "river", "max": 3, "value": 500},
    }
    case = river([0] * 12) | given | {"nodes": {"river": {"inflow": 1}}}
    case["facilities"] |= others
    run = basinkit.simulate(case)
    assert run.table("limits").empty
    assert 0 < run.net_benefit < basinkit.solve(case, starts=1).net_benefit

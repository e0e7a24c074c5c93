"""A plugin that used a name before basinkit did goes on working."""

import attrs
import pytest
from helpers import TOLL, cli, column, install_plugin, river

import basinkit
from basinkit.facilities import Demand, Import, Reservoir
from basinkit.plugin import hookimpl, quantity

RULE = """
import attrs
from basinkit.plugin import Rule, hookimpl

@attrs.frozen
class Trickle(Rule):
    '''Lets one MCM go.'''
    type_name = "{name}"

    def governs(self):
        return ("dam",)

    def decide(self, site):
        site.set_aim("release", 1.0)

@hookimpl
def operating_rules():
    return [Trickle]
"""
DAM = {"type": "reservoir", "capacity": 9, "initial": 9}
NEW_NAMES = ["licence", "flow_limit", "split", "hands_off", "restrictions"]


@pytest.mark.parametrize("name", NEW_NAMES)
def test_a_plugins_type_keeps_its_name(name, tmp_path, monkeypatch):
    assert cli("scaffold", name, tmp_path / "new").exit_code == 0
    monkeypatch.syspath_prepend(install_plugin(tmp_path, f"old_{name}", TOLL.format(name=name)))
    assert basinkit.solve(river([2], gate={"type": name, "rate": 3})).net_benefit == -6
    assert f"{name} (from old_{name})" in cli("types", name).stdout
    assert cli("scaffold", name, tmp_path / "again").exit_code == 2


@pytest.mark.parametrize("name", ["restrictions", "split"])
def test_a_plugins_rule_keeps_its_name(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(install_plugin(tmp_path, f"rule_{name}", RULE.format(name=name)))
    run = basinkit.simulate(river([0], dam=DAM) | {"rules": {"own": {"type": name}}})
    assert column(run, "site.outflow") == pytest.approx([1])
    assert "Lets one MCM go" in cli("types", name).stdout


@pytest.mark.slow
def test_the_doctor_finds_no_fault_in_such_a_plugin(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(install_plugin(tmp_path, "permits", TOLL.format(name="licence")))
    result = cli("doctor")
    assert result.exit_code == 0
    assert "permits" in result.stdout


@attrs.frozen
class Billed(Demand):
    type_name = "billed"
    tiers = quantity("1", "How many bills it gets")

    @hookimpl(specname="add_objective_terms")
    def bill(self, site):
        site.pay("bills", self.tiers)


@attrs.frozen
class Marina(Reservoir):
    type_name = "marina"

    def zones(self):
        return 5.0

    @hookimpl(specname="add_objective_terms")
    def charge(self, site):
        site.earn("moorings", self.zones())


@attrs.frozen
class Tanker(Import):
    type_name = "tanker"
    tiers = ("deck", "hold")

    @hookimpl(specname="add_objective_terms")
    def hire(self, site):
        site.pay("hire", float(len(self.tiers)))


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_a_subclass_keeps_its_own_tiers_and_zones(run):
    town = {"type": Billed, "max": 2, "value": 10, "tiers": 3}
    case = river([0], town=town, dam=DAM | {"type": Marina}, ship={"type": Tanker, "capacity": 1})
    assert run(case).net_benefit == pytest.approx(20 - 3 + 5 - 2)

"""What the three plugins have in common: the public API alone, and a place in the search."""

import ast
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import BASINKIT, MPIRUN, changed, needs_mpi, process, valley, write

import basinkit
import basinkit.plugin
from basinkit import studies
from basinkit.plugin.field_docs import own_fields
from basinkit.plugin.registry import Registry

FOLDERS = sorted(file.parent for file in Path(__file__).parent.glob("*/pyproject.toml"))
each_plugin = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


@each_plugin
def test_it_imports_only_the_plugin_api(folder):
    (package,) = folder.glob("basinkit_*/")
    allowed = {*sys.stdlib_module_names, "attrs", "numpy", package.name}
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name.split(".")[0] for alias in node.names} <= allowed
            elif isinstance(node, ast.ImportFrom) and node.module == "basinkit.plugin":
                assert {alias.name for alias in node.names} <= set(basinkit.plugin.__all__)
            elif isinstance(node, ast.ImportFrom):
                assert node.module.split(".")[0] in allowed


@each_plugin
def test_its_readme_gives_every_field(folder):
    cls = Registry.installed().types[folder.name.replace("-", "_")]
    text = (folder / "README.md").read_text(encoding="utf-8")
    assert [name for name in own_fields(cls) if f"`{name}`" not in text] == []


@pytest.mark.slow
@needs_mpi
def test_ranks_and_one_process_find_the_same_plan_for_a_nonlinear_basin(tmp_path):
    works = {}
    for folder in FOLDERS:
        case = tomllib.loads((folder / "case" / "case.toml").read_text(encoding="utf-8"))
        name = folder.name.replace("-", "_")
        (works[name],) = (each for each in case["facilities"].values() if each["type"] == name)
        works[name]["at"] = "mouth"
    works["pumped_storage"]["price"] = [20] * 6 + [102] * 6
    case = changed(valley(), **{f"facilities__{name}": keys for name, keys in works.items()})
    file, out = write(case, tmp_path), tmp_path / "out"
    result = process(*MPIRUN, "-n", 2, *BASINKIT, "run", file, "--starts", 2, "--out", out)
    assert result.returncode == 0, result.stderr
    alone, shared = basinkit.solve(file, starts=2, jobs=1), basinkit.Plan.read(out)
    assert shared.net_benefit == pytest.approx(alone.net_benefit, rel=1e-9)
    assert shared.summary["sizes"]["pumped_storage"]["pond"] == pytest.approx(40)
    assert shared.summary["sizes"]["desalination"]["capacity"] == 0  # nothing here pays 0.5 USD/m3


@pytest.mark.parametrize("plugin", ["aquifer", "pumped-storage", "desalination"])
def test_a_policy_runs_each_as_its_plan_does(plugin):
    """Nothing is uncertain in their cases. Desalination stores nothing, so it is given a tank."""
    more = {"time.years": 3}
    if plugin == "desalination":
        more["facilities.tank"] = {"type": "reservoir", "at": "coast", "capacity": 1}
    case = basinkit.load(Path(__file__).parent / plugin / "case", more)
    plan = basinkit.solve(case)
    run = basinkit.simulate(case, policy=studies.policy(case, plan=plan, jobs=1))
    assert run.table("limits").empty
    assert run.net_benefit == pytest.approx(plan.net_benefit, rel=1e-3)

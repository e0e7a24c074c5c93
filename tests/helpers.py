"""Small synthetic cases, and ways to run them."""

import copy
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

import basinkit
from basinkit.cli.app import app

TESTS = Path(__file__).parent
CASES = TESTS.parent / "cases"
KNOWN = TESTS / "known_answers"
BASINKIT = [sys.executable, "-m", "basinkit"]
MPIRUN = os.environ.get("BASINKIT_TEST_MPIRUN", "").split() or [
    shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
]
needs_mpi = pytest.mark.skipif(sys.platform == "win32", reason="the mpich wheel is not for Windows")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs links, signals or a umask")

TOLL = '''
import attrs
from basinkit.plugin import Facility, hookimpl, series

@attrs.frozen
class Toll(Facility):
    """Pays for all that passes."""
    type_name = "{name}"
    rate: float = series("money/volume", "The toll")

    @hookimpl
    def add_objective_terms(self, site):
        site.pay("toll", self.rate * site.outflow)

@hookimpl
def facility_types():
    return [Toll]
'''


def river(inflow, **facilities):
    """One node, `site`, with a step for each inflow and every facility at it."""
    return {
        "format": 1,
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": len(inflow)},
        "economics": {"interest_rate": 0, "life_years": 1},
        "nodes": {"site": {"inflow": list(inflow)}},
        "facilities": {name: {"at": "site", **keys} for name, keys in facilities.items()},
    }


def valley(years=1):
    """Two dams with head-dependent power, a farm and a town: nonlinear, with many local optima."""
    case = {
        "format": 1,
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": 12, "years": years},
        "economics": {"interest_rate": 0.05, "life_years": 40, "om_fraction": 0.02},
        "nodes": {
            "upper": {"inflow": [40, 25, 12, 6, 4, 9, 30, 55, 70, 62, 50, 44], "to": "lower"},
            "lower": {"inflow": [9, 7, 4, 2, 1, 3, 8, 15, 18, 16, 12, 10], "to": "mouth"},
            "mouth": {},
        },
        "facilities": {
            "farm": {
                "type": "irrigation",
                "at": "mouth",
                "area": {"max": 30000, "unit_cost": 2000},
                "requirement": [0, 40, 120, 160, 160, 80, 0, 0, 0, 0, 0, 0],
                "benefit": "200 USD/ha/year",
            },
            "town": {"type": "demand", "at": "mouth", "min": 1, "max": 3, "value": 9000},
        },
    }
    for node, most, cost in (("upper", 300, 60000), ("lower", 150, 90000)):
        case["facilities"][f"{node}_dam"] = {
            "type": "reservoir",
            "at": node,
            "capacity": {"max": most, "unit_cost": cost},
            "level": {"polynomial": [5, 100 / most, -40 / most**2]},
            "area": {"polynomial": [100, 5]},
            "evaporation": 120,
            "storage_basis": "start",
        }
        case["facilities"][f"{node}_plant"] = {
            "type": "hydropower",
            "at": node,
            "capacity": {"max": 30, "unit_cost": 900000},
            "reservoir": f"{node}_dam",
            "tailwater": 0,
            "efficiency": 0.85,
            "price": [60, 60, 70, 80, 90, 80, 60, 50, 50, 50, 55, 60],
        }
    return case


def changed(case, **keys):
    """A copy with other values; a double underscore stands for a dot."""
    case = copy.deepcopy(case)
    for dotted, value in keys.items():
        *parents, last = dotted.split("__")
        table = case
        for parent in parents:
            table = table.setdefault(parent, {})
        table[last] = value
    return case


def inflow(series, **time):
    """The series as a loaded case has it, in MCM a step."""
    case = {"time": time or {"steps_per_year": 1}, "nodes": {"site": {"inflow": series}}}
    return basinkit.load(case).nodes["site"].inflow


def faults(case, overrides=None):
    """The causes by key, for a case that must not load."""
    try:
        basinkit.load(case, overrides)
    except basinkit.InputError as error:
        return {problem.key: problem.cause for problem in error.problems}
    raise AssertionError("the case loaded")


def write(case, folder, name="case.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(tomli_w.dumps(case), encoding="utf-8")
    return folder / name


def column(plan, name):
    (heading,) = (heading for heading in plan.series if heading.startswith(f"{name} ["))
    return plan.series[heading].to_numpy()


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def process(*arguments, **environment):
    return subprocess.run(
        [str(argument) for argument in arguments],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        check=False,
    )


def install_plugin(folder, module, source):
    """A distribution as pip would leave it. It is found once `folder` is on the path."""
    metadata = folder / f"{module}-1.2.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.2\n")
    (metadata / "entry_points.txt").write_text(f"[basinkit]\n{module} = {module}\n")
    (folder / f"{module}.py").write_text(source)
    return folder

"""A case's Pyomo model in SCIP. It shares nothing with the bound but that model."""

import json
import math
import subprocess
import tempfile
from pathlib import Path

import pyomo.environ as pyo

from basinkit.model.assembly import build_model
from basinkit.model.curve_expression import expand_curves

WORKER = Path(__file__).with_name("scip_worker.py")


def run_scip(python, case, seconds, gap=1e-4):
    """What SCIP has after each of these times: its status, its plan's worth, and its bound."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        _with_waivers(build_model(case)).write(
            str(path), io_options={"skip_trivial_constraints": True}
        )
        command = [python, WORKER, path, ",".join(map(str, seconds)), str(gap)]
        try:
            printed = subprocess.run(
                command, capture_output=True, timeout=60 + 2 * max(seconds)
            ).stdout
        except subprocess.TimeoutExpired as error:
            printed = error.stdout or b""
    found = [json.loads(line) for line in printed.decode().splitlines() if line.startswith("{")]
    failed = {"status": "failed", "plan": None, "bound": math.inf}
    return found + [failed] * (len(seconds) - len(found))


def _with_waivers(model):
    """A binary variable for each limit that may be waived: it holds, or its conditions do."""
    pyomo = model.pyomo
    pyomo.waived = pyo.VarList(domain=pyo.Binary)
    pyomo.choices = pyo.ConstraintList()
    for family in model.algebra.limits:
        if family.waiver is None:
            continue
        for step, limit in family.component.items():
            waived = pyomo.waived.add()
            lower, body, upper = limit.to_bounded_expression(True)
            limit.deactivate()
            if lower is not None:
                pyomo.choices.add((1 - waived) * (lower - body) <= 0)
            if upper is not None:
                pyomo.choices.add((1 - waived) * (body - upper) <= 0)
            for condition in family.waiver.conditions:
                pyomo.choices.add(waived * (pyomo.zero + condition[step]) <= 0)
    expand_curves(pyomo)
    return pyomo

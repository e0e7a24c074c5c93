"""Runs SCIP on an NL file, in a Python that has PySCIPOpt and need not have basinkit.

Usage: scip_worker.py FILE.nl SECONDS GAP. It prints a line of JSON after each SECONDS, which may
be several with commas between them.
"""

import json
import sys

from pyscipopt import Model

path, seconds, gap = sys.argv[1:]
model = Model()
model.hideOutput()
model.readProblem(path)
model.setParam("limits/gap", float(gap))
model.setParam("numerics/feastol", 1e-7)
for limit in seconds.split(","):
    model.setParam("limits/time", float(limit))
    model.optimize()
    plan = model.getPrimalbound() if model.getNSols() else None
    found = {"status": model.getStatus(), "plan": plan, "bound": model.getDualbound()}
    print(json.dumps(found), flush=True)

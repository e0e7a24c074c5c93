"""Pywr's half of simulation.py. It runs in an environment of its own, and replaces the file."""

import json
import sys
import time

import numpy as np
import pandas as pd
from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
from pywr.parameters import ArrayIndexedScenarioParameter
from pywr.recorders import NumpyArrayNodeRecorder

HOURS = 24  # Pywr's flows are by the day

given = np.load(sys.argv[1])
inflows = given["inflows"]
sites, steps, members = inflows.shape
start = pd.Timestamp("2016-01-01")
model = Model(start=start, end=start + pd.Timedelta(hours=steps - 1), timestep="h")
scenario = Scenario(model, "members", size=members)
recorders, above = [], None
for n in range(sites):
    # Each dam's water is worth more than all below it, so that each follows its own rule.
    worth, capacity = 5.0 ** (sites - n), float(given["capacities"][n])
    flow = ArrayIndexedScenarioParameter(model, scenario, inflows[n] * HOURS)
    dam = Storage(model, f"dam{n}", max_volume=capacity, initial_volume=capacity / 2, cost=-worth)
    target = Link(model, f"target{n}", max_flow=float(given["targets"][n]) * HOURS, cost=-2 * worth)
    river = Link(model, f"river{n}")
    Catchment(model, f"inflow{n}", flow=flow).connect(dam)
    if above is not None:
        above.connect(dam)
    dam.connect(target)
    dam.connect(river)
    target.connect(river)
    recorders.append(NumpyArrayNodeRecorder(model, river))
    above = river
above.connect(Output(model, "sea"))
model.setup()
began = time.process_time()
model.run()
print(json.dumps({"run": time.process_time() - began}))
np.savez(sys.argv[1], outflows=np.array([recorder.data for recorder in recorders]) / HOURS)

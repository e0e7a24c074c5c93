"""Pywr's half of allocation.py, which runs in an environment of its own."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pywr.core import Catchment, Link, Model, Output, Scenario, Storage
from pywr.nodes import PiecewiseLink
from pywr.parameters import ArrayIndexedParameter, ArrayIndexedScenarioParameter
from pywr.recorders import NumpyArrayNodeRecorder

case = json.loads(Path(sys.argv[1]).read_text())
members = int(sys.argv[2])
steps = len(case["nodes"]["n0"]["inflow"])
start = pd.Timestamp(case["time"]["start"])
model = Model(start=start, end=start + pd.Timedelta(days=steps - 1), timestep=1)
scenario = Scenario(model, "members", size=members)
scales = np.linspace(0.8, 1.2, members) if members > 1 else [1.0]


def worth(facility):
    return 10.0 ** (7 - facility["priority"])


# A node is its reservoir if it has one, and a link otherwise. An instream target lies below it.
nodes, outlets, users = {}, {}, []
for name, facility in case["facilities"].items():
    if facility["type"] == "reservoir":
        full = facility["capacity"]
        nodes[facility["at"]] = Storage(model, name, max_volume=full, initial_volume=full, cost=-1)
for name, node in case["nodes"].items():
    if name not in nodes:
        nodes[name] = Link(model, name)
    flows = ArrayIndexedScenarioParameter(model, scenario, np.outer(node["inflow"], scales))
    Catchment(model, f"inflow {name}", flow=flows).connect(nodes[name])
for name, facility in case["facilities"].items():
    if facility["type"] == "demand":
        target = ArrayIndexedParameter(model, np.array(facility["target"]))
        part = Output(model, name, max_flow=target, cost=-worth(facility))
        users.append(NumpyArrayNodeRecorder(model, part))
    elif facility["type"] == "instream":
        tiers = {"max_flows": [facility["target"], None], "costs": [-worth(facility), 0]}
        part = outlets[facility["at"]] = PiecewiseLink(model, 2, name=name, **tiers)
    elif facility["type"] == "canal":
        part = Link(model, name, max_flow=facility["capacity"], cost=0.01)
        part.connect(nodes[facility["to"]])
    else:
        continue
    nodes[facility["at"]].connect(part)
for name, node in case["nodes"].items():
    below = nodes[node["to"]] if "to" in node else Output(model, "sea")
    if name not in outlets and isinstance(nodes[name], Storage):
        outlets[name] = Link(model, f"release {name}")
        nodes[name].connect(outlets[name])
    outlets.get(name, nodes[name]).connect(below)
model.setup()
began = time.process_time()
model.run()
seconds = time.process_time() - began
print(json.dumps({"run": seconds, "supplied": sum(user.data[:, 0].sum() for user in users)}))

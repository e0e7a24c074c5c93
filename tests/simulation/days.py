"""Synthetic basins on a few daily steps, in MCM a step."""

from helpers import column
from pytest import approx  # noqa: PT013

import basinkit


def basin(nodes, steps=1, rules=None, allocation=None, **facilities):
    return {
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": steps, "step": "24 h", "cyclic": False},
        "allocation": allocation or {},
        "nodes": nodes,
        "facilities": facilities,
        "rules": rules or {},
    }


def line(**inflows):
    """One river through these nodes, from the top down."""
    nodes = {name: {"inflow": inflow} for name, inflow in inflows.items()}
    for name, below in zip(nodes, list(nodes)[1:], strict=False):
        nodes[name]["to"] = below
    return nodes


def dam(at, initial=500, capacity=1000, **keys):
    return {"type": "reservoir", "at": at, "capacity": capacity, "initial": initial, **keys}


def user(at, target, **keys):
    return {"type": "demand", "at": at, "target": target, **keys}


def gauge(at, **keys):
    return {"type": "instream", "at": at, **keys}


def canal(at, to, capacity=20, **keys):
    return {"type": "canal", "at": at, "to": to, "capacity": capacity, **keys}


def tunnel(at, to, most, **keys):
    plant = {"type": "hydropower", "capacity": 999, "head": 100, "efficiency": 1, "price": 1}
    return {**plant, "at": at, "to": to, "max_flow": most, **keys}


def standard(release, reservoir="dam"):
    return {"fixed": {"type": "standard", "reservoir": reservoir, "release": release}}


def evaporating(volume):
    """The keys of a lake that loses so much in each step."""
    return {"area": {"polynomial": [100]}, "evaporation": 1000 * volume}


def expect(case, plan=None, **series):
    """Simulate, and compare some series. An underscore stands for the dot."""
    run = basinkit.simulate(case, plan)
    for name, values in series.items():
        assert column(run, name.replace("_", ".", 1)) == approx(values, abs=1e-6), name
    return run


def causes(run, name):
    table = run.table("shortages").fillna("")
    return [(row.cause, row.by) for row in table.itertuples() if row.name == name]

"""What one would do without basinkit: a Pyomo model by hand, and Ipopt from 16 starts.

It shares no code with basinkit, and uses the same Ipopt. The model is compiled once.
Usage: baseline.py BASIN [STARTS]; it prints the best objective.
"""

import sys
import tempfile
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
from basins import SHAPES, panay
from pyomo.repn.plugins.nl_writer import NLWriter

MOST_RELEASE = 907.2  # MCM a step; where a basin has no limit, only the range of random starts


def polynomial(coefficients, x):
    return sum(c * x**power if power else c for power, c in enumerate(coefficients))


def build(basin):
    steps, dams = range(len(basin.hours)), basin.dams
    hours, evaporation = basin.hours.tolist(), basin.evaporation.tolist()
    least = 1 if basin.fixed_sizes else 0
    m = pyo.ConcreteModel()
    m.capacity = pyo.Var(
        dams, bounds=lambda _, d: (least * dams[d].most_storage, dams[d].most_storage)
    )
    m.power = pyo.Var(dams, bounds=lambda _, d: (least * dams[d].most_power, dams[d].most_power))
    m.storage = pyo.Var(
        dams, range(len(steps) + 1), bounds=lambda _, d, t: (0, dams[d].most_storage)
    )
    m.release = pyo.Var(dams, steps, bounds=(0, None))
    m.spill = pyo.Var([] if basin.as_published else dams, steps, bounds=(0, None))
    m.land = pyo.Var(bounds=(0, 500 if basin.irrigated is not None else 0))
    m.limits = pyo.ConstraintList()
    benefits = []
    for t in steps:
        in_flood = hours[t] < 720
        flow = {node: float(basin.inflow[node][t]) for node in basin.downstream}
        for node, below in basin.downstream.items():
            if node == basin.irrigated and not in_flood:
                flow[node] -= 0.000259 * m.land
                benefits.append(0.0048098 * m.land)
            if dam := dams.get(node):
                start, end = m.storage[node, t], m.storage[node, t + 1]
                held = start if basin.head_at_start else (start + end) / 2
                out = m.release[node, t] + (0 if basin.as_published else m.spill[node, t])
                lost = evaporation[t] * polynomial(dam.area, held)
                head = polynomial(dam.head, held)
                energy = 2725 * dam.efficiency * head * m.release[node, t]
                m.limits.add(end == start + flow[node] - out - lost)
                m.limits.add(start <= m.capacity[node])
                m.limits.add(energy / hours[t] / 1000 <= m.power[node] / 1000)
                if basin.as_published:
                    m.limits.add(2 * head >= polynomial(dam.head, m.capacity[node]))
                benefits.append(12.5e-6 * energy - in_flood * dam.flood_damage * out)
                flow[node] = out
            if node in basin.flow_limits:
                m.limits.add(flow[node] <= basin.flow_limits[node])
            if below is not None:
                flow[below] += flow[node]
    capital = 0.0292 * m.land
    for node, dam in dams.items():
        capital += dam.storage_cost * m.capacity[node] + dam.power_cost * m.power[node]
        m.limits.add(
            m.storage[node, len(steps)] == (0 if basin.as_published else m.storage[node, 0])
        )
    yearly = 0.06 / (1 - 1.06**-50) + 0.10
    m.cost = pyo.Objective(expr=basin.years * yearly * capital - sum(benefits))
    return m


def compile_once(model):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with path.open("w") as file:
            NLWriter().write(model, file, linear_presolve=False)
        nlp = casadi.NlpBuilder()
        nlp.import_nl(str(path))
    problem = {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)}
    # With MUMPS's usual pivot threshold a single start can take over ten minutes.
    ipopt = {"print_level": 0, "sb": "yes", "mumps_pivtol": 1e-10}
    options = {"expand": True, "print_time": False, "ipopt": ipopt}
    bounds = {"lbx": nlp.x_lb, "ubx": nlp.x_ub, "lbg": nlp.g_lb, "ubg": nlp.g_ub}
    return casadi.nlpsol("baseline", "ipopt", problem, options), bounds


def main(name, starts=16):
    solver, bounds = compile_once(build(panay() if name == "panay" else SHAPES[name]()))
    lower = np.array(bounds["lbx"])
    width = np.where(np.isfinite(bounds["ubx"]), bounds["ubx"], MOST_RELEASE) - lower
    random, found = np.random.default_rng(0), []
    for start in range(int(starts)):
        shares = random.uniform(0, 0.3, len(lower)) if start else 0.05
        objective = -float(solver(x0=lower + shares * width, **bounds)["f"])
        stats = solver.stats()
        print(start + 1, stats["return_status"], stats["iter_count"], objective, file=sys.stderr)
        if stats["success"]:
            found.append(objective)
    print(max(found))


if __name__ == "__main__":
    main(*sys.argv[1:])

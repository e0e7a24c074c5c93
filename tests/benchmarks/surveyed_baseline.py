"""What a skilled modeller would write for a surveyed basin, directly in CasADi for Ipopt.

It shares no code with basinkit, so it is an oracle as well as the baseline for speed.
Usage: surveyed_baseline.py CASE; it prints the best net benefit in millions, and on stderr that
of each combination of optional dams. It exits with 2 if it does not model all of the case.

A new dam's filling steps are fixed beforehand, and dead storage is a hard bound after them. A plan
that fills at another pace, or lets a lake evaporate below its dead storage, may be better.
"""

import itertools
import sys
import time
from collections import defaultdict

import casadi as ca
import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline
from surveyed_reading import NotModelledError, read_basin

MWH_PER_MCM_METRE = 2.725
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "mu_init": 1e-2,
    # The model is scaled already, and minimum degree suits a chain of steps.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
}


class Program:
    """A nonlinear program, in which each variable and constraint is divided by its usual size."""

    def __init__(self):
        self.variables, self.constraints = [], []
        self.numbers = defaultdict(list)

    def variable(self, lower, upper, start, scale):
        start = np.atleast_1d(np.clip(start, lower, upper))
        self.variables.append(ca.MX.sym("x", len(start)))
        for key, value in (("lbx", lower), ("ubx", upper), ("x0", start)):
            self.numbers[key].append(np.broadcast_to(value / scale, len(start)))
        return scale * self.variables[-1]

    def size(self, size, least=0.0):
        if size.min == size.max:
            return size.max
        return self.variable(max(size.min, least), size.max, size.max, scale=size.max)

    def constrain(self, expression, scale, lower=0.0, upper=np.inf):
        self.constraints.append(expression / scale)
        for key, value in (("lbg", lower), ("ubg", upper)):
            self.numbers[key].append(np.full(expression.numel(), value / scale))

    def maximise(self, objective, scale):
        """The optimum, or None, and Ipopt's statistics."""
        problem = {
            "x": ca.vertcat(*self.variables),
            "f": -objective / scale,
            "g": ca.vertcat(*self.constraints),
        }
        options = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "ipopt": IPOPT}
        solver = ca.nlpsol("baseline", "ipopt", problem, options)
        found = solver(**{key: np.concatenate(parts) for key, parts in self.numbers.items()})
        stats = solver.stats()
        return (-scale * float(found["f"]) if stats["success"] else None), stats


def look_up(dam, steps):
    """Level and area in every step, from one cubic B-spline that follows the survey tables."""
    if dam.level is None and dam.area is None:
        return lambda storage: (0, 0)
    volumes, _ = dam.level or dam.area
    flat = (volumes, np.zeros_like(volumes))
    tables = [dam.level or flat, dam.area or flat]
    points = np.unique(np.concatenate([volume for volume, _ in tables]))
    # Sampling a monotone interpolant between the points keeps the spline from overshooting.
    grid = np.union1d(points, (points[:-1] + points[1:]) / 2)
    # CasADi's spline is zero beyond its knots, so they reach past both bounds on the storage.
    below = min(grid[0], 0) - (grid[1] - grid[0]) / 2
    above = max(grid[-1], dam.capacity.max) + 0.01 * dam.capacity.max
    grid = np.concatenate([[below], grid, [above]])
    values = np.column_stack([straight_ended(*table, grid) for table in tables])
    spline = make_interp_spline(grid, values)
    function = ca.Function.bspline("survey", [spline.t], spline.c.ravel(), [3], 2).map(steps)
    return lambda storage: ca.horzsplit(function(storage.T).T)


def straight_ended(x, y, at):
    curve, within = PchipInterpolator(x, y), np.clip(at, x[0], x[-1])
    return curve(within) + curve(within, 1) * (at - within)


def routing(hours, travel_time, cyclic):
    """The share of each step's outflow that arrives in each step, as a sparse matrix; and the
    hours of each step in which what arrives had left before the start."""
    edges = np.append(0, np.cumsum(hours))
    cuts = np.union1d(edges, (edges + travel_time) % edges[-1])
    middles, lengths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
    arrives = np.searchsorted(edges, middles) - 1
    leaves = np.searchsorted(edges, (middles - travel_time) % edges[-1]) - 1
    early = (middles < travel_time) & (not cyclic)
    shares = ca.DM(lengths / hours[leaves] * ~early)
    matrix = ca.DM.triplet(arrives.tolist(), leaves.tolist(), shares, len(hours), len(hours))
    return ca.sparsify(matrix), np.bincount(arrives, lengths * early)


def prepare(basin):
    """Adds to the nodes and dams what every combination of dams shares."""
    natural = {name: node.inflow for name, node in basin.nodes.items()}
    for name, node in basin.nodes.items():
        node.scale = natural[name].mean() or 1.0
        if node.to:
            natural[node.to] = natural[node.to] + natural[name]
        if node.travel_time:
            node.routing, early_hours = routing(basin.hours, node.travel_time, basin.cyclic)
            node.under_way = natural[name][0] / basin.hours[0] * early_hours
        if node.dam:
            node.dam.look_up = look_up(node.dam, len(basin.hours))


def routed(node, outflow):
    return node.routing @ outflow + node.under_way if node.travel_time else outflow


def steady_operation(dam, inflow):
    """Storages and outflows if the lake fills its dead storage and then stays where it is."""
    start = 0.8 * dam.capacity.max if dam.initial is None else dam.initial
    volume, area = dam.area or ([0], [0])
    storage = np.full(len(inflow), max(start, dam.dead))
    outflow = inflow - dam.evaporation * np.interp(storage, volume, area)
    held = start
    for step in range(len(inflow) if start < dam.dead else 0):
        # Evaporation is that of the dead storage, so the lake can surely fill this soon.
        held = max(held + outflow[step], 0)
        outflow[step] = held - dam.dead
        if held >= dam.dead:
            break
        storage[step] = held
    return storage, np.maximum(outflow, 0)


def add_reservoir(program, dam, guess):
    """The water that it withdraws, its level, and its capital."""
    lower = np.where(guess < dam.dead, 0, dam.dead)
    lower[-1] = max(lower[-1], dam.min_final)
    storage = program.variable(lower, dam.capacity.max, guess, scale=dam.capacity.max)
    capacity = program.size(dam.capacity, least=dam.initial or 0.0)
    if isinstance(capacity, ca.MX):
        program.constrain(capacity - storage, dam.capacity.max)
    before = ca.vertcat(storage[-1] if dam.initial is None else dam.initial, storage[:-1])
    level, area = dam.look_up((before + storage) / 2)
    capital = dam.capacity.fixed_cost + dam.capacity.unit_cost * capacity
    return storage - before + dam.evaporation * area, level, capital


def add_plant(program, node, level, hours, most, guess):
    """Its turbine flow, its earnings and its capital."""
    plant = node.plant
    flow = program.variable(0, np.minimum(plant.max_flow, most), guess, node.scale)
    energy = MWH_PER_MCM_METRE * plant.efficiency * (level - plant.tailwater) * flow
    capacity = program.size(plant.capacity)
    program.constrain(capacity - energy / hours, plant.capacity.max or 1.0)
    return flow, ca.dot(plant.price, energy), plant.capacity.unit_cost * capacity


def money_scale(basin):
    """About what a step's water is worth at one plant or demand."""
    worths = []
    for node in basin.nodes.values():
        worths += [np.mean(d.target * (d.linear + d.quadratic)) for d in node.demands]
        if node.plant:
            worths.append(node.plant.capacity.max * np.mean(basin.hours * node.plant.price))
    return np.mean(worths) or 1.0


def solve(basin, unbuilt):
    program, benefit, capital = Program(), 0, 0
    water = {name: ca.MX(ca.DM(node.inflow)) for name, node in basin.nodes.items()}
    guesses = {name: node.inflow for name, node in basin.nodes.items()}
    for name, node in basin.nodes.items():
        outflow, guess = water[name], guesses[name]
        dam = node.dam if node.dam and node.dam.name not in unbuilt else None
        filling = np.zeros(len(guess), bool)
        if dam:
            storage, guess = steady_operation(dam, guess)
            filling = storage < dam.dead
            withdrawal, level, cost = add_reservoir(program, dam, storage)
            outflow, capital = outflow - withdrawal, capital + cost
        for demand in node.demands:
            served = np.minimum(demand.target, guess)
            unserved = 1 - served / np.where(demand.target > 0, demand.target, 1)
            short = program.variable(1.0 * filling, 1, unserved, scale=1)
            benefit -= ca.dot(demand.target, short * (demand.linear + demand.quadratic * short))
            outflow, guess = outflow - demand.target * (1 - short), guess - served
        if dam or node.demands:
            # The outflow becomes variables of its own, which keeps the nodes below sparse.
            most, turbined = np.where(filling, 0, np.inf), 0
            spilled = guess
            if dam and node.plant:
                turbined, earnings, cost = add_plant(program, node, level, basin.hours, most, guess)
                benefit, capital = benefit + earnings, capital + cost
                spilled = guess - node.plant.max_flow
            release = turbined + program.variable(0, most, spilled, node.scale)
            program.constrain(outflow - release, node.scale, upper=0.0)
            outflow = release
        if node.to:
            water[node.to] += routed(node, outflow)
            guesses[node.to] = guesses[node.to] + ca.DM(routed(node, guess)).full().ravel()
    return program.maximise(benefit - basin.capital_charge * capital, money_scale(basin))


def main(path):
    try:
        basin = read_basin(path)
    except NotModelledError as error:
        print(f"{path}: {error}", file=sys.stderr)
        sys.exit(2)
    prepare(basin)
    optional, found = [dam.name for dam in basin.dams if dam.optional], []
    for count in range(len(optional) + 1):
        for built in itertools.combinations(optional, count):
            began = time.process_time()
            net_benefit, stats = solve(basin, unbuilt=set(optional) - set(built))
            outcome = stats["return_status"] if net_benefit is None else f"{net_benefit / 1e6:.8g}"
            effort = f"{stats['iter_count']} iterations, {time.process_time() - began:.1f} s"
            print(f"with {', '.join(built) or 'no new dam'}: {outcome}; {effort}", file=sys.stderr)
            if net_benefit is not None:
                found.append(net_benefit)
    if not found:
        sys.exit(f"{path}: Ipopt found no plan")
    print(f"{max(found) / 1e6:.8g}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])

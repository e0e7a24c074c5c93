"""Tiny seeded basins whose models are not convex. All their numbers are synthetic."""

import numpy as np


def nonconvex_case(seed, most_dams=3, most_steps=6):
    """A cascade in which each feature that bends the model is drawn at random."""
    random = np.random.default_rng([seed, 17])
    steps = int(random.integers(2, most_steps + 1))
    dams = int(random.integers(1, most_dams + 1))
    nodes, facilities = {}, {}
    flow = 0.0
    for number in range(dams):
        site, reach = f"site{number}", f"reach{number}"
        inflow = random.uniform(2, 20) * random.lognormal(0, 0.8, steps)
        flow += inflow.mean()
        nodes[site] = {"inflow": inflow.round(2).tolist(), "to": reach}
        nodes[reach] = {"to": f"site{number + 1}"} if number + 1 < dams else {}
        if nodes[reach] and random.random() < 0.25:
            nodes[reach]["travel_time"] = f"{random.uniform(5, 40):.0f} day"
        largest = round(flow * random.uniform(0.5, 3), 1)
        height = random.uniform(10, 60)
        dam = _dam(random, largest, height, flow)
        facilities[f"dam{number}"] = {"type": "reservoir", "at": site, **dam}
        plant = _plant(random, steps, height, flow, dam)
        facilities[f"plant{number}"] = {"type": "hydropower", "at": site, **plant}
        facilities[f"plant{number}"] |= {"reservoir": f"dam{number}", "tailwater": 0}
        if random.random() < 0.6:
            at = site if random.random() < 0.3 else reach
            facilities[f"town{number}"] = {"type": "demand", "at": at, **_town(random, steps, flow)}
    return {
        "format": 1,
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": steps, "step": "720 h"},
        "economics": {"interest_rate": 0, "life_years": 1},
        "nodes": nodes,
        "facilities": facilities,
    }


def _dam(random, largest, height, flow):
    worth = 100 * height * flow  # of a step's water
    dam = {"capacity": largest, "level": _curve(random, largest, height)}
    dam["storage_basis"] = str(random.choice(["mean", "start"]))
    kind = random.random()
    if kind < 0.6:
        dam["capacity"] = {"max": largest, "unit_cost": random.uniform(0.1, 1.5) * worth / largest}
    if kind < 0.3:
        dam["capacity"] |= {"min": 0.3 * largest, "fixed_cost": random.uniform(0.1, 1.5) * worth}
    dam["initial"] = ["cyclic", "cyclic", "free", 0.25 * largest][random.integers(4)]
    if random.random() < 0.4:
        dam["area"] = _curve(random, largest, random.uniform(1, 6)) | {"y_unit": "km2"}
        dam["evaporation"] = f"{random.uniform(50, 150 * flow):.0f} mm/step"
    if random.random() < 0.3:
        dam["min_storage"] = 0.2 * largest
    return dam


def _curve(random, largest, top):
    """It rises to about `top` at the largest storage."""
    foot = top * random.uniform(0.05, 0.5)
    rise = top - foot
    kind = random.integers(4)
    if kind == 0:
        return {"polynomial": [foot, rise / largest]}
    if kind == 1:
        return {"polynomial": [foot, 1.7 * rise / largest, -0.7 * rise / largest**2]}
    if kind == 2:
        exponent = round(random.uniform(0.4, 1.4), 2)
        law = {"coefficient": rise / largest**exponent, "exponent": exponent, "offset": foot}
        return {"power_law": law}
    volumes, levels = np.cumsum(random.uniform(0.2, 1, (2, 3)), axis=1)
    points = zip(largest * (volumes / volumes[-1]), foot + rise * levels / levels[-1], strict=True)
    return {"points": [[0, foot], *([float(x), float(y)] for x, y in points)]}


def _plant(random, steps, height, flow, dam):
    megawatts = 2.2 * height * flow / 720
    plant = {"efficiency": 0.8, "price": random.uniform(20, 90, steps).round().tolist()}
    plant["capacity"] = megawatts * random.uniform(0.5, 2.5)
    if random.random() < 0.5:
        plant["capacity"] = {
            "max": 4 * megawatts,
            "unit_cost": random.uniform(5e3, 3e4) * steps / 2,
        }
        if random.random() < 0.3 and dam["initial"] == "cyclic":
            plant["spillway"] = False
    if random.random() < 0.25:
        plant["max_head_ratio"] = round(random.uniform(1.2, 3), 1)
    feature = random.random()
    full_flow = 2 * flow / 2.592  # m3/s
    if feature < 0.12 and "spillway" not in plant:
        plant |= {"min_flow": 0.6 * flow, "max_flow": 2 * flow}
    elif feature < 0.24:
        plant["head_loss"] = {"polynomial": [0, 0, 0.04 * height / full_flow**2]}
    elif feature < 0.36:
        plant["tailwater_rise"] = {"polynomial": [0, 0.01 * height / full_flow]}
    elif feature < 0.44:
        plant["tariff"] = {"polynomial": [1.2, -0.5]}
    return plant


def _town(random, steps, flow):
    target = (flow * random.uniform(0.1, 0.9, steps)).round(2).tolist()
    town = {"target": target, "shortage_cost": random.uniform(200, 4000)}
    if random.random() < 0.6:
        town["quadratic_shortage_cost"] = random.uniform(500, 8000)
    return town

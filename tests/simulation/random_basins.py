"""Seeded synthetic basins, as case dicts whose numbers are all plain and in MCM a step."""

import random

STEPS = 4
AREA = 100  # ha, so that 1000 mm of evaporation is 1 MCM


class Basin:
    """Half are degenerate: small whole numbers, zeros and equal capacities.

    One in ten has magnitudes from 1e-6 to 1e6.
    """

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.degenerate = seed % 2 == 0
        self.wide = seed % 10 == 9
        self.nodes = {}
        self.facilities = {}
        self.rules = {}
        self.allocation = {
            "by": "money" if self.chance(0.15) else "priority",
            "ties": "share" if self.chance(0.25) else "upstream",
        }
        count = self.draw.choice([2, 3, 4, 5, 6, 8, 10, 14, 25])
        self.add_rivers(self.draw.randint(max(2, count // 2), count))
        self.add_canals()
        for node in list(self.nodes):
            for add, share in (
                (self.add_demand, 0.5),
                (self.add_demand, 0.15),
                (self.add_reservoir, 0.3),
                (self.add_instream, 0.2),
                (self.add_flood_region, 0.06),
                (self.add_import, 0.08),
                (self.add_export, 0.06),
                (self.add_tunnel, 0.08),
            ):
                if self.chance(share):
                    add(node)
        self.add_demand(self.draw.choice(list(self.nodes)))

    def case(self):
        return {
            "units": {"flow": "MCM/step"},
            "time": {"steps_per_year": STEPS, "cyclic": False},
            "allocation": self.allocation,
            "nodes": self.nodes,
            "facilities": self.facilities,
            "rules": self.rules,
        }

    def chance(self, share):
        return self.draw.random() < share

    def volume(self, most=6):
        if self.degenerate:
            return self.draw.randint(0, most)
        if self.wide:
            return float(f"{10 ** self.draw.uniform(-6, 6):.3g}")
        return round(self.draw.uniform(0.05, most), 3)

    def volumes(self, most=6):
        return [self.volume(most) for _ in range(STEPS)] if self.chance(0.6) else self.volume(most)

    def share(self):
        if self.degenerate:
            return self.draw.choice([0, 0.5, 0.5])
        return round(self.draw.uniform(0.02, 0.6), 2)

    def price(self):
        return self.draw.randint(1, 3) if self.degenerate else round(self.draw.uniform(1, 9), 2)

    def name(self, kind, taken):
        """A name that says nothing of where it stands."""
        while (name := f"{kind}{self.draw.randint(10, 99)}") in taken:
            pass
        return name

    def add(self, kind, node, **keys):
        name = self.name(kind[:3], self.facilities)
        if kind != "reservoir" and self.chance(0.7):
            keys["priority"] = self.draw.randint(1, 4)
        self.facilities[name] = {"type": kind, "at": node, **keys}
        return name

    def below(self, node):
        path = []
        while node := self.nodes[node].get("to"):
            path.append(node)
        return path

    def add_rivers(self, count):
        for _ in range(count):
            node = {"inflow": self.volumes(8)} if self.chance(0.6) or not self.nodes else {}
            if self.nodes and self.chance(0.9):
                names = list(self.nodes)
                node["to"] = names[-1] if self.chance(0.6) else self.draw.choice(names)
                if self.chance(0.25):
                    varying = [self.share() for _ in range(STEPS)]
                    node["loss"] = varying if self.chance(0.4) else self.share()
            self.nodes[self.name("n", self.nodes)] = node

    def add_canals(self):
        """Between any two nodes, so bypasses, pumps and loops too, or to a node off the river."""
        rivers = list(self.nodes)
        for _ in range(self.draw.randint(0, 1 + len(rivers) // 3)):
            intake, end = self.draw.sample(rivers, 2)
            if self.chance(0.25) and len(self.nodes) < 25:
                end = self.name("off", self.nodes)
                self.nodes[end] = {}
            self.add("canal", intake, to=end, **self.channel(pays=0.1))

    def channel(self, pays):
        keys = {"capacity": self.volume()}
        if self.chance(0.4):
            keys["loss"] = self.share()
        if self.chance(0.5):
            keys["cost"] = self.price()
        if self.chance(pays):
            keys["benefit"] = self.price()
        if self.chance(0.15):
            keys["min"] = keys["capacity"] / 2
        return keys

    def add_import(self, node):
        self.add("import", node, **self.channel(pays=0.1))

    def add_export(self, node):
        self.add("export", node, **self.channel(pays=0.7))

    def add_demand(self, node):
        least, target, most = sorted(self.volume() for _ in range(3))
        keys = {"target": self.volumes()}
        if self.chance(0.4):
            keys = {"min": least, "target": target, "max": most}
            del keys[self.draw.choice(list(keys))]
        if self.chance(0.15):
            keys["value"] = self.price()
        if "target" in keys and self.chance(0.6):
            keys["shortage_cost"] = self.price()
        if self.below(node) and self.chance(0.3):
            keys |= {"return_to": self.draw.choice(self.below(node)), "return_share": self.share()}
        self.add("demand", node, **keys)

    def add_instream(self, node):
        levels = zip(("min", "target", "max"), sorted(self.volume() for _ in range(3)), strict=True)
        keys = {key: level for key, level in levels if self.chance(0.5)}
        if "target" in keys:
            keys["shortage_cost"] = self.price()
        self.add("instream", node, **keys)

    def add_flood_region(self, node):
        safe, most = sorted(self.volume(8) for _ in range(2))
        self.add("flood_region", node, safe_flow=safe, max_flow=most, damage_rate=self.price())

    def add_tunnel(self, node):
        if self.below(node):
            least, most = sorted(self.volume() for _ in range(2))
            keys = {"capacity": 1e6, "head": 1, "efficiency": 1, "price": self.price()}
            keys |= {"max_flow": most, "min_energy": 2.725 * least}
            self.add("hydropower", node, to=self.draw.choice(self.below(node)), **keys)

    def add_reservoir(self, node):
        dead, initial, capacity = sorted(self.volume(12) for _ in range(3))
        if self.chance(0.1):
            dead, initial = initial, dead
        keys = {"capacity": capacity, "initial": initial}
        if self.chance(0.4):
            keys["min_storage"] = dead
        if self.chance(0.25):
            keys |= {"area": {"polynomial": [AREA]}, "evaporation": 1000 * self.volume(1)}
        if self.chance(0.25):
            keys["priority"] = self.draw.randint(1, 4)
        name = self.add("reservoir", node, **keys)
        if self.chance(0.15):
            rule = {"type": "standard", "reservoir": name, "release": self.volumes()}
            self.rules[f"rule_{name}"] = rule


def random_basin(seed):
    return Basin(seed).case()


def slow_basin(seed):
    """The same over eight days, with travel times on some reaches and canals."""
    case = random_basin(seed)
    draw = random.Random(seed)
    case["time"] = {"steps_per_year": STEPS, "years": 2, "step": "24 h", "cyclic": False}
    canals = [keys for keys in case["facilities"].values() if keys["type"] == "canal"]
    reaches = [keys for keys in case["nodes"].values() if "to" in keys]
    for keys in canals + reaches:
        if draw.random() < 0.4:
            keys["travel_time"] = draw.choice([6, 18, 24, 36, 48])
        elif keys in reaches and draw.random() < 0.1:
            keys |= {"muskingum_k": draw.choice([10, 30]), "muskingum_x": 0.2}
    return case

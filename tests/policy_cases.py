"""Synthetic basins for operating policies, in MCM a step, and plain methods to check them by."""

import numpy as np

SEASONS = np.array([14.0, 8, 3, 5])


def record(years, seed=0, persistence=0.6, spread=0.5, seasons=SEASONS):
    """Lognormal inflows whose logarithms are autoregressive."""
    random = np.random.default_rng(seed)
    scores = random.normal(size=years * len(seasons))
    for step in range(1, len(scores)):
        scores[step] = persistence * scores[step - 1] + (1 - persistence**2) ** 0.5 * scores[step]
    return (np.tile(seasons, years) * np.exp(spread * scores - spread**2 / 2)).round(4)


def basin(inflow, per_year=4, **facilities):
    """`site` has the inflow, and flows to `mouth`. A facility is at `site` unless it says not."""
    return {
        "format": 1,
        "units": {"flow": "MCM/step"},
        "time": {"steps_per_year": per_year, "years": len(inflow) // per_year},
        "economics": {"interest_rate": 0, "life_years": 1},
        "nodes": {"site": {"inflow": list(map(float, inflow)), "to": "mouth"}, "mouth": {}},
        "facilities": {name: {"at": "site", **keys} for name, keys in facilities.items()},
    }


def dam(capacity=15, **keys):
    return {"type": "reservoir", "capacity": capacity, "initial": capacity, **keys}


def town(target=6, **keys):
    """Its shortage costs its square."""
    return {"type": "demand", "target": target, "quadratic_shortage_cost": target, **keys}


def plant(**keys):
    given = {"capacity": 999, "head": 100, "efficiency": 1, "price": 0.01, "max_flow": 9}
    return {"type": "hydropower", **given, **keys}


def supply(years=30, seed=0, **more):
    return basin(record(years, seed), dam=dam(), town=town(), **more)


def grid_programme(gain, inflows, chances, capacity, points=121, years=25):
    """Plain stochastic dynamic programming for one reservoir, on a grid of storages.

    `gain(start, end, inflow)` is a step's money. `inflows[season]` are those of its classes, and
    `chances[season][i, j]` is that of class j in the next season after class i. It returns the
    grid, and the value of what each season leaves, by class and storage.
    """
    grid = np.linspace(0, capacity, points)
    gains = [gain(grid[:, None], grid, each[:, None, None]) for each in inflows]
    values = [np.zeros((len(each), points)) for each in chances]
    for _ in range(years):
        for season in reversed(range(len(inflows))):
            later = (season + 1) % len(inflows)
            best = (gains[later] + values[later][:, None, :]).max(axis=2)
            values[season] = chances[season] @ best
    return grid, values


def run_by_values(gain, grid, value_of, inflow, storage):
    """The money that each step earns by the best end storage. `value_of(step)` is on the grid."""
    ends = np.linspace(0, grid[-1], 20 * len(grid) - 19)
    earned = []
    for step, volume in enumerate(inflow):
        gains = gain(storage, ends, volume)
        best = (gains + np.interp(ends, grid, value_of(step))).argmax()
        earned.append(gains[best])
        storage = ends[best]
    return np.array(earned)


def squared_shortage(target):
    def gain(start, end, inflow):
        release = start + inflow - end
        return np.where(release < -1e-9, -1e18, -(np.maximum(target - release, 0) ** 2))

    return gain


def markov_cost(learnt, tested, per_year, capacity, target, classes=15):
    """The squared shortage on `tested`, with the log inflow as a lag-one Markov state."""
    from scipy.stats import norm

    logs = np.log(learnt).reshape(-1, per_year)
    means, spreads = logs.mean(axis=0), logs.std(axis=0, ddof=1)
    scores = ((logs - means) / spreads).ravel()
    centres = np.linspace(-2.6, 2.6, classes)
    edges = np.concatenate([[-np.inf], (centres[1:] + centres[:-1]) / 2, [np.inf]])
    chances = []
    for season in range(per_year):
        later = scores[season + 1 :: per_year]
        r = np.corrcoef(scores[season::per_year][: len(later)], later)[0, 1]
        chances.append(np.diff(norm.cdf((edges - r * centres[:, None]) / (1 - r**2) ** 0.5)))
    inflows = [np.exp(mean + spread * centres) for mean, spread in zip(means, spreads, strict=True)]
    gain = squared_shortage(target)
    grid, values = grid_programme(gain, inflows, chances, capacity)

    def value_of(step):
        season = step % per_year
        score = (np.log(tested[step]) - means[season]) / spreads[season]
        return values[season][np.abs(centres - score).argmin()]

    return -run_by_values(gain, grid, value_of, tested, capacity).sum()

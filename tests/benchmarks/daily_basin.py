"""A long convex case: one reservoir and one town, day by day. All its numbers are synthetic."""

import numpy as np
import tomli_w
from synthetic_records import anomalies, droughts, lognormal, rounded, season, write_table

DAYS = 41_000
MEAN_FLOW = 20  # m3/s


def write_daily_basin(folder, seed=0, quadratic=True):
    """With a quadratic shortage cost, or as its linear twin, which has the same inflow."""
    random = np.random.default_rng(seed)
    days = np.datetime64("1901-01-01") + np.arange(DAYS)
    weather = lognormal(anomalies(random, DAYS, 0.95), 0.7) * droughts(random, DAYS, 365.25)
    inflow = MEAN_FLOW * season(np.arange(DAYS) / 365.25, 0.1, 0.9) * weather
    target = 0.7 * MEAN_FLOW * season(np.arange(12) / 12, 0.55, 0.2)
    town = {
        "type": "demand",
        "at": "site",
        "target": {"monthly": rounded(target)},
        "shortage_cost": "0.1 USD/m3",
    }
    if quadratic:
        town["quadratic_shortage_cost"] = "0.8 USD/m3"
    dam = {
        "type": "reservoir",
        "at": "site",
        "capacity": 300,
        "min_storage": 30,
        "initial": 200,
        "min_final": 200,
    }
    case = {
        "format": 1,
        "name": f"Synthetic daily supply, {'quadratic' if quadratic else 'linear'} shortage cost",
        "currency": "USD",
        "time": {"start": days[0].item(), "end": days[-1].item(), "step": "day"},
        "nodes": {"site": {"inflow": {"file": "inflows.csv", "column": "site"}}},
        "facilities": {"dam": dam, "town": town},
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "inflows.csv", {"date": days, "site": rounded(inflow, 4)})
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    return folder / "case.toml"

"""Many simulations of one case: rule search, calibration and ensembles.

One simulation is `basinkit.simulate`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from basinkit.simulation.calibration import calibrate
    from basinkit.simulation.ensemble import simulate_ensemble
    from basinkit.simulation.search import search_rules

__all__ = ["calibrate", "search_rules", "simulate_ensemble"]

_HOMES = {
    "calibrate": "calibration",
    "search_rules": "search",
    "simulate_ensemble": "ensemble",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:  # imported late, for one simulation needs none of them
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Many simulations of one case: rule search, calibration and ensembles.

One simulation is `basinkit.simulate`.
"""

from typing import TYPE_CHECKING

from basinkit.lazy import lazy_names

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
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

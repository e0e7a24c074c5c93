"""River-basin planning: what to build, how big, and how to run it.

plan = basinkit.solve(basinkit.load("cases/panay"))
"""

from typing import TYPE_CHECKING

from basinkit._util.lazy import lazy_names
from basinkit.errors import (
    BasinkitError,
    InfeasibleError,
    InputError,
    PluginError,
    SolverError,
    UnboundedError,
)

if TYPE_CHECKING:
    from basinkit.api import prove, solve
    from basinkit.case.case import Case
    from basinkit.case.loading import load
    from basinkit.results.plan import Plan
    from basinkit.simulation.api import simulate

__all__ = [
    "BasinkitError",
    "Case",
    "InfeasibleError",
    "InputError",
    "Plan",
    "PluginError",
    "SolverError",
    "UnboundedError",
    "load",
    "prove",
    "simulate",
    "solve",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "case.case",
    "Plan": "results.plan",
    "load": "case.loading",
    "prove": "api",
    "solve": "api",
    "simulate": "simulation.api",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

"""River-basin planning: what to build, how big, and how to run it.

plan = basinkit.solve(basinkit.load("cases/panay"))
"""

from typing import TYPE_CHECKING

from basinkit.errors import (
    BasinkitError,
    InfeasibleError,
    InputError,
    PluginError,
    SolverError,
    UnboundedError,
)
from basinkit.lazy import lazy_names

if TYPE_CHECKING:
    from basinkit.answers.plan import Plan
    from basinkit.api import load, solve
    from basinkit.case.case import Case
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
    "simulate",
    "solve",
]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "case.case",
    "Plan": "answers.plan",
    "load": "api",
    "solve": "api",
    "simulate": "simulation.api",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

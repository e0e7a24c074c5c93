"""The shared Pyomo model: balances, sizes, the ledger, and the audit of a solution."""

import importlib
import sys


def _import_pyomo_and_scipy() -> None:
    """Pyomo watches for an import of SciPy, and then loads scipy.stats, which takes a second.

    So SciPy is imported while Pyomo is not watching. Pyomo still loads the rest if it needs it.
    """
    importlib.import_module("pyomo.common.dependencies")
    finders = list(sys.meta_path)
    sys.meta_path[:] = [each for each in finders if not type(each).__module__.startswith("pyomo")]
    try:
        importlib.import_module("scipy")
    finally:
        sys.meta_path[:] = finders


_import_pyomo_and_scipy()

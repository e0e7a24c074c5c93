"""A case with its model built and compiled: what a worker prepares once."""

import functools
from collections.abc import Mapping

from pyomo.common.gc_manager import PauseGC

from basinkit.case.case import Case
from basinkit.case.units import Series
from basinkit.model.assembly import build_model
from basinkit.solving.ipopt import Ipopt
from basinkit.solving.program import Compiled
from basinkit.solving.starts.layout import Layout


class Basin:
    def __init__(self, case: Case, verbose: bool = False) -> None:
        self.case, self.verbose = case, verbose
        with PauseGC():  # a model is many small objects, and none of them is garbage
            self.model = build_model(case)
            self.compiled = Compiled(self.model.pyomo, self.model.algebra)
        self.program = self.compiled.program
        self.decisions = self.compiled.columns(self.model.decisions)
        self.balances = {
            node: self.compiled.rows(family.component)
            for node, family in self.model.balances.items()
        }

    @functools.cached_property
    def ipopt(self) -> Ipopt:
        return Ipopt(self.program.relaxed(), self.verbose)

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout(self.model, self.compiled, self.ipopt.bounded)

    def water_prices(self, prices: Series) -> Mapping[str, Series]:
        return {node: prices[rows] for node, rows in self.balances.items()}

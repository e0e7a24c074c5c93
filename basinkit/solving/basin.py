"""A case with its model built and compiled: what a worker prepares once."""

import functools
from collections.abc import Mapping

from pyomo.common.gc_manager import PauseGC

from basinkit.case.case import Case
from basinkit.case.units import Series
from basinkit.model.assembly import BasinModel, build_model
from basinkit.solving.ipopt import Ipopt
from basinkit.solving.compiling import Compiled
from basinkit.solving.starts.cascade import Cascade


class Basin:
    def __init__(self, case: Case, verbose: bool = False) -> None:
        self.case, self.verbose = case, verbose
        with PauseGC():  # a model is many small objects, and none of them is garbage
            self.model = build_model(case)
            self.amend(self.model)
            self.compiled = Compiled(self.model.pyomo, self.model.algebra)
        self.program = self.compiled.program
        self.decisions = self.compiled.columns(list(self.model.decisions.values()))
        self.balances = {
            node: self.compiled.rows(family.component)
            for node, family in self.model.balances.items()
        }

    def amend(self, model: BasinModel) -> None:
        """For a subclass to change the model before it is compiled."""

    @functools.cached_property
    def ipopt(self) -> Ipopt:
        return Ipopt(self.program.relaxed(), self.verbose)

    @functools.cached_property
    def cascade(self) -> Cascade:
        return Cascade(self.model, self.compiled, self.ipopt.bounded)

    def water_prices(self, prices: Series) -> Mapping[str, Series]:
        return {node: prices[rows] for node, rows in self.balances.items()}

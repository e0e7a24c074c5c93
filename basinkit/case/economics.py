"""How capital becomes a yearly cost."""

import math

import attrs

from basinkit.case import fields


@attrs.frozen
class Economics:
    interest_rate: float = fields.quantity("1", "A year, as a fraction", at_most=0.99)
    life_years: float = fields.quantity("1", "Years over which capital is repaid", positive=True)
    om_fraction: float = fields.quantity(
        "1", "Operation and maintenance, as a share of capital each year", default=0, at_most=0.99
    )

    @property
    def capital_recovery_factor(self) -> float:
        """r / (1 - (1 + r)^-T): the yearly payment that repays one unit of capital."""
        if self.interest_rate == 0:
            return 1 / self.life_years
        return self.interest_rate / -math.expm1(-self.life_years * math.log1p(self.interest_rate))

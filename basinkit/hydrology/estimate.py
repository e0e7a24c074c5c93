"""What every function of the package returns."""

import attrs
import pandas as pd


@attrs.frozen(eq=False)
class Estimate:
    """An answer, with what is needed to judge it.

    Attributes:
        table: The answer.
        basis: What it rests on, such as the gaps filled or the annual maxima. May be empty.
        notes: What was assumed or left out, and reasons for doubt.
    """

    table: pd.DataFrame
    basis: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    notes: tuple[str, ...] = ()

"""Checking the `where` with which a plugin chooses steps."""

from typing import Any

import numpy as np

from basinkit._util.arrays import Mask

_WANTED = "`where` needs True or False for each step"


def step_mask(where: Any, *lengths: int) -> Mask:
    """`where` as truth values: one for all steps, or an array of one of these lengths.

    A series counts as true where it is not zero. NumPy would take step numbers so too, in silence.
    """
    if isinstance(where, bool | np.bool_):
        return np.asarray(where)
    array = _as_numbers(where)
    if array is None:
        raise TypeError(
            f"{_WANTED}, worked out from fields and `site.time`. It cannot depend on a decision: "
            "multiply the limit by `site.built` or an integer variable, or use `require_unless`"
        )
    has_step_numbers = array.dtype.kind in "iu" and not (
        array.ndim and np.isin(array, (0, 1)).all()
    )
    fits = not array.ndim or array.shape[-1] in lengths
    if has_step_numbers or not fits:
        found = "step numbers" if has_step_numbers else f"{array.shape[-1]} for {lengths[0]} steps"
        raise ValueError(
            f"{_WANTED}, and not {found}. For the third step of each year, write "
            "`where=site.time.step_of_year == 3`"
        )
    if np.isnan(array).any():
        raise ValueError(f"{_WANTED}, and not NaN")
    return np.asarray(array, dtype=bool)


def _as_numbers(where: Any) -> Any:
    """A numeric array, or None if `where` holds anything but numbers."""
    if hasattr(where, "is_expression_type"):  # NumPy would take it for a sequence
        return None
    array = np.asarray(where)
    if array.dtype == object and all(isinstance(each, int | float) for each in array.flat):
        array = np.array(array.tolist())
    return array if array.dtype.kind in "biuf" else None

"""A node of spatial branch and bound: its linear relaxation, and how to split it."""

import math
from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization import settings
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.form import Branch, Form
from basinkit.optimization.bounds.kernel.records import EITHER, FUNCTION
from basinkit.optimization.bounds.linear_program import Outcome
from basinkit.optimization.bounds.relaxation import Relaxation

_FRACTIONAL = 1e-5
_NARROWEST = 1e-7  # of a typical value: a range that is no wider is not split


class NodeBound(NamedTuple):
    """What the linear relaxation shows.

    Attributes:
        bound: In money. It is minus infinity if the node holds no plan.
        children: Branches that cover the node between them. With none, it cannot be improved.
        suits_pricing: Whether the bound owes most to what stores do.
        work: As in `settings.BOUND_WORK_A_VARIABLE`.
    """

    bound: float
    children: list[Branch]
    suits_pricing: bool
    work: float


def relax_node(form: Form, box: Box) -> tuple[Relaxation, Outcome]:
    relaxation = Relaxation(form.model, box)
    is_large = len(form.scale) > settings.SMALL_MODEL
    return relaxation, relaxation.solve(
        rounds=0 if is_large and form.stores else settings.CUT_ROUNDS
    )


def bound_node(form: Form, branches: tuple[Branch, ...]) -> NodeBound:
    box = form.box_of(branches)
    if box is None:
        return NodeBound(-math.inf, [], False, settings.WORK_OF_A_PROGRAM)
    relaxation, outcome = relax_node(form, box)
    work = relaxation.program.work
    if outcome.bound == -math.inf:
        return NodeBound(outcome.bound, [], False, work)
    if not len(outcome.point) or outcome.bound == math.inf:
        return NodeBound(outcome.bound, _split_blindly(form, box), False, work)
    losses = relaxation.losses(outcome)
    of_stores = losses[len(form.remainder.operations) :].sum()
    suits_pricing = bool(of_stores > settings.STORES_SHARE_OF_LOSS * losses.sum())
    # What a unit of each variable is worth in the rows that it stands in.
    weights = abs(relaxation.program.matrix).T @ np.abs(outcome.multipliers) + np.abs(
        form.model.gains
    )
    children = split_integer(form, box, outcome.point, weights, form.is_timeless)
    children = children or split_integer(form, box, outcome.point, weights, ~form.is_timeless)
    if not children and losses.any():
        children = _split_operand(form, box, outcome.point, losses)
    return NodeBound(outcome.bound, children, suits_pricing, work)


def split_integer(
    form: Form, box: Box, point: Floats, weights: Floats, among: Mask
) -> list[Branch]:
    """At the integer variable whose fraction weighs the most, if any has one."""
    point = np.clip(point, box.lower, box.upper)
    fractions = np.where(form.model.integer & among, np.abs(point - point.round()), 0)
    if fractions.max() <= _FRACTIONAL:
        return []
    column = int(np.argmax(np.where(fractions > _FRACTIONAL, fractions * (weights + 1e-12), 0)))
    return halves(column, point[column], is_integer=True)


def halves(column: int, place: float, is_integer: bool) -> list[Branch]:
    if is_integer:
        return [(column, -math.inf, math.floor(place)), (column, math.floor(place) + 1, math.inf)]
    return [(column, -math.inf, float(place)), (column, float(place), math.inf)]


def _split_operand(form: Form, box: Box, point: Floats, losses: Floats) -> list[Branch]:
    """At the variable that the most is lost through, or at a limit that may be waived."""
    operations = form.model.operations
    is_choice = operations["kind"] == EITHER
    shares = _shares_left(form, box)
    left, right = operations["left"][~is_choice], operations["right"][~is_choice]
    both = np.maximum(shares[left] + shares[right], 1e-300)
    blame = np.bincount(left, losses[~is_choice] * shares[left] / both, len(shares))
    blame += np.bincount(right, losses[~is_choice] * shares[right] / both, len(shares))
    # To narrow a function's operand narrows its result too.
    for operation in operations[operations["kind"] == FUNCTION][::-1]:
        if shares[operation.left] > 0:
            blame[operation.left] += blame[operation.result]
            blame[operation.result] = 0
    is_open = np.minimum(box.upper[operations["left"]], box.upper[operations["right"]]) > _NARROWEST
    choices = np.where(is_choice & is_open, losses, 0)
    if choices.max() > blame.max():
        chosen = operations[np.argmax(choices)]
        return [(int(chosen.left), -math.inf, 0.0), (int(chosen.right), -math.inf, 0.0)]
    if not blame.max() > 0:
        return []
    column = int(np.argmax(blame))
    return _split_near(form, box, column, point[column])


def _split_blindly(form: Form, box: Box) -> list[Branch]:
    """Where the relaxation gave no solution: at the operand that has been narrowed the least."""
    operations = form.model.operations
    operands = np.append(operations["left"], operations["right"])
    shares = _shares_left(form, box)[operands]
    if not shares.max(initial=0) > 0:
        return []
    column = int(operands[np.argmax(shares)])
    return _split_near(form, box, column, box.centre[column])


def _split_near(form: Form, box: Box, column: int, place: float) -> list[Branch]:
    """Between a place and the middle, so that both parts are narrower by much."""
    lower, upper = box.lower[column], box.upper[column]
    place = min(max(place, lower), upper)
    if upper == math.inf:
        place += 1 + abs(place)
    elif lower == -math.inf:
        place -= 1 + abs(place)
    else:
        place = 0.5 * place + 0.25 * (lower + upper)
    return halves(column, place, bool(form.model.integer[column]))


def _shares_left(form: Form, box: Box) -> Floats:
    """Of each variable's first range. It is zero for one that is too narrow to split."""
    widths, first = (np.minimum(each.widths, 1e6) for each in (box, form.model.box))
    return np.where(widths > _NARROWEST, widths / np.maximum(first, _NARROWEST), 0.0)

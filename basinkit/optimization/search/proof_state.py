"""How far the proof of a bound has come, and its checkpoint."""

import math
import time
from pathlib import Path

import attrs

from basinkit.case.fingerprint import fingerprint
from basinkit.errors import InputError, Problem
from basinkit.optimization.bounds.tree import Tree
from basinkit.optimization.options import RunOptions
from basinkit.optimization.problem import CompiledProblem
from basinkit.parallel.array_codec import decoded, encoded, rebuilt
from basinkit.parallel.checkpoint import Checkpoint

_METHOD = 1  # raise it when the meaning of the tree's fields changes
_LEAST_SECONDS_BETWEEN_SAVES = 5.0
_MOST_TIME_SAVING = 0.05  # of all the time


@attrs.define(eq=False)
class ProofState:
    """Enough to go on from.

    Attributes:
        floor: Plans that are worth less than this may be left out of the tree.
        form: The fingerprint of the form that the tree refers to, or at first nothing.
        earlier_bound: One that was proven before this tree was begun.
        searches: How many rounds of further starts have been made.
    """

    floor: float
    form: str = ""
    tree: Tree = attrs.Factory(Tree)
    earlier_bound: float = math.inf
    searches: int = 0

    @property
    def bound(self) -> float:
        return min(self.tree.bound, self.earlier_bound)

    def for_form(self, form: str) -> "ProofState":
        """If the form is another, only the bound can be kept."""
        return self if form == self.form else ProofState(self.floor, form, earlier_bound=self.bound)


class ProofCheckpoint:
    """It stands beside the checkpoint of the starts, whose lock the caller holds.

    That one refuses other inputs. If this one is for another case or model, it is begun again.
    """

    def __init__(self, problem: CompiledProblem, run: RunOptions) -> None:
        self._resumes = run.resume
        self._checkpoint = None
        self._next_save = time.monotonic() + _LEAST_SECONDS_BETWEEN_SAVES
        if run.checkpoint is not None:
            self._path = path_beside(run.checkpoint)
            model = {"case": fingerprint(problem.case), **problem.program.fingerprints()}
            self._checkpoint = Checkpoint(self._path, {"work": "bound"}, model)

    def restore(self) -> ProofState | None:
        saved = self._checkpoint.resume().get(0) if self._checkpoint and self._resumes else None
        if saved is None:
            return None
        try:
            if saved["method"] != _METHOD:
                return ProofState(float(saved["floor"]), earlier_bound=float(saved["bound"]))
            state: ProofState = rebuilt(ProofState, decoded(saved["state"]))
        except (KeyError, TypeError, ValueError) as error:
            cause = (
                f"is damaged ({type(error).__name__}: {error}); remove it, or run without --resume"
            )
            raise InputError(Problem(str(self._path), "", cause)) from error
        return state

    def save(self, state: ProofState) -> None:
        began = time.monotonic()
        if self._checkpoint is not None:
            saved = {
                "method": _METHOD,
                "floor": state.floor,
                "bound": float(state.bound),
                "state": encoded(state),
            }
            self._checkpoint.replace(0, saved)
        pause = max((time.monotonic() - began) / _MOST_TIME_SAVING, _LEAST_SECONDS_BETWEEN_SAVES)
        self._next_save = time.monotonic() + pause

    def save_if_due(self, state: ProofState) -> None:
        if time.monotonic() >= self._next_save:
            self.save(state)


def path_beside(checkpoint: Path) -> Path:
    """checkpoint.bound.jsonl for checkpoint.jsonl."""
    return checkpoint.with_name(f"{checkpoint.stem}.bound{checkpoint.suffix}")

"""The order in which facilities run one hook, so that their names make no difference.

They go in the order given. But when one reads a quantity that another has yet to give, that other
runs first. If two need each other, the one that began matters, and each is tried as the first.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from basinkit.errors import PluginError

Result = TypeVar("Result")
Leader = tuple[str, str]  # a hook, and a facility that goes first in it


class HookOrder:
    """Shared by the sites of one model or run. It does nothing between calls of `run`.

    Attributes:
        hook: The hook that is being run, if any.
        running: The facilities that are in it. Each waits for the next.
        circle: Those that were found to need each other, since the first of them began.
    """

    def __init__(self, leaders: Sequence[Leader] = ()) -> None:
        self.leaders = leaders
        self.hook = ""
        self.running: list[str] = []
        self.circle: list[str] = []
        self._pending: dict[str, None] = {}
        self._act: Callable[[str], object] | None = None
        self._read_early: dict[tuple[str, str], str] = {}  # the reader, by owner and quantity

    def run(self, hook: str, names: Iterable[str], act: Callable[[str], object]) -> None:
        """Have `act` run the hook for each facility, once."""
        first = [name for its_hook, name in self.leaders if its_hook == hook]
        self.hook, self._act = hook, act
        self._pending = dict.fromkeys([*first, *names])
        try:
            for name in list(self._pending):
                self.circle = []
                self.finish(name)
        finally:
            self._act = None
            self._pending, self._read_early = {}, {}
        self.hook = ""

    def finish(self, name: str, quantity: str = "") -> None:
        """Run a facility's hook now, if that is still to come, because its `quantity` is wanted."""
        if name in self._pending and self._act is not None:
            del self._pending[name]
            self.running.append(name)
            try:
                self._act(name)
            finally:
                self.running.pop()
        elif self.is_waiting(name):
            self.circle += self.running[self.running.index(name) :]
            self._read_early[name, quantity] = self.running[-1]

    def finish_all(self, quantity: str) -> None:
        """Like `finish`, for something that any facility may add to."""
        for name in [*self._pending, *self.running]:
            self.finish(name, quantity)

    def is_waiting(self, name: str) -> bool:
        return name in self.running[:-1]

    def check_unread(self, name: str, quantity: str) -> None:
        """Raise if a facility changes a quantity that another had to read before it was final."""
        if reader := self._read_early.get((name, quantity)):
            raise ValueError(_circle([name, reader], f"{reader!r} has read {quantity} already"))

    def check_not_waiting(self, name: str, quantity: str) -> None:
        """Raise if a quantity is missing from a facility that waits for its reader."""
        if self.is_waiting(name):
            members = self.running[self.running.index(name) :]
            raise LookupError(_circle(members, f"{name!r} has no {quantity!r} yet"))


def in_reading_order(attempt: Callable[[HookOrder], Result]) -> Result:
    """What `attempt` makes with the first order that works. Each attempt must start afresh."""
    leaders: list[Leader] = []
    while True:
        order = HookOrder(leaders)
        try:
            return attempt(order)
        except PluginError:
            untried = [name for name in order.circle if (order.hook, name) not in leaders]
            if not untried:
                raise
            leaders.insert(0, (order.hook, untried[-1]))


def _circle(members: list[str], symptom: str) -> str:
    return (
        f"{' and '.join(map(repr, sorted(members)))} read each other's quantities in a circle: "
        f"{symptom}. One must give its quantity before it reads the other's, or in an earlier hook"
    )

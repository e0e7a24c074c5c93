"""When the running task must stop, and how long it has until then."""

import contextvars
import math
import time


class Stop:
    """A task's `should_stop`: true once it has been asked to stop, or its time is up."""

    def __init__(self) -> None:
        self.deadline = math.inf  # on this process's monotonic clock
        self._asked_at = math.inf

    def __call__(self) -> bool:
        return time.monotonic() >= min(self.deadline, self._asked_at)

    def ask(self) -> None:
        self._asked_at = min(self._asked_at, time.monotonic())

    def expire(self) -> None:
        """End the time now, for a solver that says it is up by a clock of its own."""
        self.deadline = min(self.deadline, time.monotonic())

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def seconds_overdue(self) -> float:
        return max(time.monotonic() - min(self.deadline, self._asked_at), 0)


running: contextvars.ContextVar[Stop] = contextvars.ContextVar("stop")


def current_stop() -> Stop:
    """That of the task on this thread. Outside a task there is no deadline."""
    return running.get(None) or Stop()

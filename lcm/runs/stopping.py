"""Decides when a run must stop early: on a signal, or ahead of a limit on its wall-clock time."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from lcm.domain.ranks import Ranks

_ASSUMED_WRITE_SPEED = 50e6  # bytes a second, until a checkpoint has been timed


class Stopper:
    """While it is entered, SIGTERM and SIGINT only leave a note, so no step or write is cut short."""

    def __init__(self, walltime: float | None) -> None:
        self._started = self._last = time.monotonic()
        self._walltime, self._signal = walltime, 0
        self._usual: dict[int, Any] = {}
        self.checkpoint_seconds = 0.0

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._usual = {
                number: signal.signal(number, self._note) for number in (signal.SIGTERM, signal.SIGINT)
            }
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = number

    def expect_checkpoint(self, size: float) -> None:
        self.checkpoint_seconds = size / _ASSUMED_WRITE_SPEED

    def verdict(self, ranks: Ranks) -> int:
        """Collective, once a step: the signal to stop for, or 0. Running out of time counts as SIGTERM."""
        now = time.monotonic()
        step, self._last = now - self._last, now
        late = False
        if self._walltime is not None:
            margin = (
                0.02 * self._walltime + min(2.0 * step, 0.1 * self._walltime) + 2.0 * self.checkpoint_seconds
            )
            late = now - self._started + margin >= self._walltime
        return int(ranks.largest(self._signal or late * signal.SIGTERM))

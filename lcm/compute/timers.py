"""Wall-clock seconds by stage."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Timers:
    def __init__(self) -> None:
        self.wait: Callable[[], None] = lambda: None  # for a GPU's work, which outlasts its launch
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.wait()
        self.seconds[stage] += time.perf_counter() - start

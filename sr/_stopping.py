"""Ctrl-C and SIGTERM as requests to stop, so that work can end in good order and be kept."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SAME_PRESS = 1.0  # seconds: a wrapper such as `timeout` passes one signal on twice


class Stop:
    """Whether the user has asked for the work to end.

    A signal raises KeyboardInterrupt at once, unless the work has promised to look here. Even then
    a second Ctrl-C does.
    """

    def __init__(self) -> None:
        self.is_watched = False
        self.signal = 0
        self._moment = math.inf

    @property
    def is_asked(self) -> bool:
        return bool(self.signal)

    @property
    def seconds_since(self) -> float:
        return time.monotonic() - self._moment

    @contextmanager
    def listening(self) -> Iterator[None]:
        earlier = {
            each: signal.signal(each, self._hear) for each in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for each, handler in earlier.items():
                signal.signal(each, handler)

    def _hear(self, number: int, _: object) -> None:
        if not self.is_asked:
            self.signal, self._moment = number, time.monotonic()
            if not self.is_watched:
                raise KeyboardInterrupt
        elif number == signal.SIGINT and self.seconds_since > _SAME_PRESS:
            raise KeyboardInterrupt

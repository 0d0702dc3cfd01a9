"""Who does the work: this process, others on this machine, or a Dask cluster.

A task is a pure function of its arguments, so the answer is the same wherever it runs.
"""

import gc
import math
import os
import signal
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sr._errors import InputError

Result = TypeVar("Result")

_CONNECTING_SECONDS = 10
_KEPT_VALUES = 4
_kept: dict[str, Any] = {}


@cache
def _controller(has_torch: bool) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """The libraries' own threads would only slow arrays as small as ours. NumPy does not warn."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(_controller(bool(torch)).limit(limits=1, user_api="blas"))
        stack.enter_context(np.errstate(all="ignore"))
        yield


class Deadline:
    """Travels as the time that is left, since two machines' clocks need not agree."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._moment = time.monotonic() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.left,)

    @property
    def left(self) -> float:
        return self._moment - time.monotonic()

    @property
    def has_passed(self) -> bool:
        return self.left < 0


class PerProcess(Generic[Result]):
    """Something costly that tasks share. It travels as its recipe, and is built once a process."""

    def __init__(self, build: Callable[[], Result]) -> None:
        self._build, self._key = build, uuid.uuid4().hex

    def get(self) -> Result:
        value = _kept.pop(self._key, None) or self._build()
        _kept[self._key] = value
        for old in list(_kept)[:-_KEPT_VALUES]:
            _kept.pop(old, None)
        return value


class Task(Generic[Result]):
    """One that no worker has, or whose worker died, is done by whoever asks for its result."""

    def __init__(self, call: Callable[[], Result], future: Future[Result] | None) -> None:
        self._call, self._future = call, future

    def result(self, deadline: Deadline | None = None) -> Result:
        """Raises TimeoutError if a worker still has it at the deadline."""
        if self._future is not None:
            seconds = None if deadline is None or deadline.left == math.inf else deadline.left
            try:
                return self._future.result(seconds)
            except BrokenExecutor:
                pass
        return self._call()


class Workers:
    def __init__(self, executor: Executor | None = None, count: int = 1) -> None:
        self._executor, self._count = executor, count
        self._waking: list[Future[Any]] = []

    def wake(self, load: Callable[[], object]) -> None:
        """Until some worker has run `load`, which takes seconds, this process does the tasks."""
        if self._executor:
            self._waking = [self._executor.submit(_loaded, load) for _ in range(self._count)]

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Task[Result]:
        call = partial(function, *arguments)
        if not self._executor or (self._waking and not any(f.done() for f in self._waking)):
            return Task(call, None)
        try:
            return Task(call, self._executor.submit(_quietly, call))
        except BrokenExecutor:
            return Task(call, None)

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """In order, with only a few items drawn ahead."""
        pending: deque[Task[Result]] = deque()
        for item in items:
            pending.append(self.submit(function, item))
            if len(pending) > 4 * self._count:
                yield pending.popleft().result()
        yield from (task.result() for task in pending)


@contextmanager
def workers(jobs: int | None = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` counts local processes as scikit-learn does. They stay a while for the next call."""
    jobs = jobs or 1
    jobs = jobs if jobs > 0 else max(_cores() + 1 + jobs, 1)
    with single_threaded(), ExitStack() as stack:
        if scheduler:
            client = stack.enter_context(_client(scheduler))
            threads = sum(client.nthreads().values())
            yield Workers(client.get_executor(pure=False), max(threads, 1))
        elif jobs > 1:
            # Unlike multiprocessing, loky needs neither fork nor a guard in the user's script.
            from joblib.externals.loky import get_reusable_executor

            yield Workers(get_reusable_executor(jobs, timeout=60, initializer=_ignore_ctrl_c), jobs)
        else:
            yield Workers()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Run: pip install 'dask[distributed]'") from error
    try:
        return Client(scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Check the address, such as tcp://host:8786."
        ) from error


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _loaded(load: Callable[[], object]) -> None:
    load()
    # The libraries' objects would make each full collection take half a second, and without
    # psutil loky asks for one every second.
    if not gc.get_freeze_count():
        gc.freeze()


def _quietly(call: Callable[[], Result]) -> Result:
    with single_threaded():
        return call()

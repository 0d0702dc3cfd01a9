"""Who does the work: this process, others on this machine, or a Dask cluster.

A task is a pure function of its arguments, so the answer is the same wherever it runs.
"""

import asyncio
import gc
import math
import os
import signal
import sys
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sr._errors import InputError
from sr._stopping import Stop

Result = TypeVar("Result")
Owner = TypeVar("Owner")

_CONNECTING_SECONDS = 10
_SECONDS_A_LOOK = 2  # at whether a cluster is still there
_SECONDS_TO_STOP = 2
_IDLE_SECONDS = 60  # after which a local worker ends
_OBJECTS_A_COLLECTION = 20_000
_executors: dict[int, Executor] = {}
_KEPT_VALUES = 4
_kept: dict[str, Any] = {}


@cache
def _controller(has_torch: bool) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Turn off the libraries' threads, which only slow small arrays, and NumPy's warnings."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(_controller(bool(torch)).limit(limits=1, user_api="blas"))
        stack.enter_context(np.errstate(all="ignore"))
        yield


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Spare a search most collections of garbage. A full one walks all the libraries' objects."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_A_COLLECTION), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


class Deadline:
    """A moment to be done by. It travels as the time left, since clocks need not agree."""

    def __init__(self, seconds: float = math.inf, stop: Stop | None = None) -> None:
        """A request to stop brings it forward."""
        self._moment, self._stop = time.monotonic() + seconds, stop

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.left,)

    @property
    def left(self) -> float:
        left = self._moment - time.monotonic()
        return min(left, _SECONDS_TO_STOP - self._stop.seconds_since) if self._stop else left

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
    """A call that is under way. If no worker has it, whoever asks for its result does it."""

    def __init__(
        self, call: Callable[[], Result], future: Future[Result] | None, owner: "Workers"
    ) -> None:
        self._call, self._future, self._owner = call, future, owner

    def result(self, deadline: Deadline | None = None) -> Result:
        """Raises TimeoutError if a worker still has it at the deadline."""
        deadline = deadline or Deadline()
        while self._future is not None:
            try:
                seconds = min(deadline.left, _SECONDS_A_LOOK) if self._owner.are_there else 0
                return self._future.result(seconds)
            except TimeoutError:
                if deadline.has_passed:
                    raise
                if not self._owner.look():
                    break
            except self._owner.losses:
                self._owner.look()
                break
        return self._call()


class Workers:
    """Processes of this machine, or none."""

    #: What a future raises if its worker, rather than its task, has failed.
    losses: tuple[type[BaseException], ...] = (BrokenExecutor, CancelledError)

    def __init__(self, executor: Executor | None = None, count: int = 1) -> None:
        self._executor, self._count = executor, count
        self._waking: list[Future[Any]] = []
        self.are_there = executor is not None
        self.notes: list[str] = []

    def look(self) -> bool:
        """Whether a task that was sent may still come back."""
        return self.are_there

    def wake(self, load: Callable[[], object]) -> None:
        """Until some worker has run `load`, which takes seconds, this process does the tasks."""
        sent = (self._send(partial(_loaded, load)) for _ in range(self._count))
        self._waking = list(filter(None, sent))

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Task[Result]:
        call = partial(function, *arguments)
        if self._waking and not any(future.done() for future in self._waking):
            return Task(call, None, self)
        return Task(call, self._send(partial(_quietly, call)), self)

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """Apply a function to the items in order, with only a few drawn ahead."""
        jobs = ((None, (item,)) for item in items)
        return (result for _, result in self.pipeline(function, jobs, lambda: 4 * self._count))

    def pipeline(
        self,
        function: Callable[..., Result],
        jobs: Iterable[tuple[Owner, tuple[Any, ...]]],
        lead: Callable[[], int],
        deadline: Deadline | None = None,
    ) -> Iterator[tuple[Owner, Result]]:
        """Call a function with each job's arguments, and give each result to its owner, in order.

        `lead` says how many jobs to draw ahead of their results. If it does not depend on the
        workers, neither does what the caller knows when it makes a job.
        """
        pending: deque[tuple[Owner, Task[Result]]] = deque()
        for owner, arguments in jobs:
            pending.append((owner, self.submit(function, *arguments)))
            while len(pending) > lead():
                first, task = pending.popleft()
                yield first, task.result(deadline)
        yield from ((owner, task.result(deadline)) for owner, task in pending)

    def _send(self, call: Callable[[], Result]) -> Future[Result] | None:
        if self._executor is None:
            return None
        try:
            return self._executor.submit(call)
        except (BrokenExecutor, RuntimeError):  # it has broken, or was shut down
            return None


class _Cluster(Workers):
    """Dask's workers. While there are none, or no scheduler, this process does the tasks."""

    def __init__(self, client: Any) -> None:
        from distributed import KilledWorker

        self._client = client
        threads = self._count_threads()
        super().__init__(client.get_executor(pure=False), max(threads, 1))
        self.losses = (*self.losses, KilledWorker, asyncio.CancelledError, ConnectionError)
        self._next_look = Deadline(_SECONDS_A_LOOK if threads else 0)

    def look(self) -> bool:
        if self._next_look.has_passed or self._client.status != "running":
            self.are_there = self._count_threads() > 0
            self._next_look = Deadline(_SECONDS_A_LOOK)
            if not (self.are_there or self.notes):
                self.notes.append("The cluster had no workers, so this machine did their work.")
        return self.are_there

    def _count_threads(self) -> int:
        if self._client.status != "running":
            return 0
        try:
            # The client's own method would wait for ever on a scheduler that hangs.
            ask = self._client.scheduler.ncores
            return sum(self._client.sync(ask, callback_timeout=_CONNECTING_SECONDS).values())
        except (OSError, AttributeError):  # the connection has failed, or has just been dropped
            return 0

    def _send(self, call: Callable[[], Result]) -> Future[Result] | None:
        try:
            return super()._send(call) if self.look() else None
        except Exception:
            if self._client.status == "running":  # Dask raises a bare Exception once it is not
                raise
            return None


@contextmanager
def start_workers(jobs: int | None = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Start the workers. `jobs` counts as in scikit-learn, and they stay for the next call."""
    jobs = jobs or 1
    jobs = jobs if jobs > 0 else max(_cores() + 1 + jobs, 1)
    with single_threaded(), ExitStack() as stack:
        if scheduler:
            yield _Cluster(stack.enter_context(_client(scheduler)))
        elif jobs > 1:
            yield Workers(_start_processes(jobs), jobs)
        else:
            yield Workers()


def _start_processes(jobs: int) -> Executor:
    """An executor of our own: joblib takes loky's shared one for its own, and fails on ours."""
    # Unlike multiprocessing, loky needs neither fork nor a guard in the user's script.
    from joblib.externals.loky import ProcessPoolExecutor

    with suppress(KeyError, BrokenExecutor, RuntimeError):
        _executors[jobs].submit(int)  # which raises if a process has died
        return _executors[jobs]
    _executors[jobs] = ProcessPoolExecutor(jobs, timeout=_IDLE_SECONDS, initializer=_ignore_ctrl_c)
    return _executors[jobs]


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

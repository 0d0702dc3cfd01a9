"""Who gets the cores. The libraries' own threads would only slow arrays as small as ours."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

Map = Callable[..., Iterator[Any]]

_controller = cache(ThreadpoolController)


@contextmanager
def single_threaded() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(threads)


@contextmanager
def workers(n_jobs: int | None) -> Iterator[Map]:
    """A `map` over so many threads, counted as in scikit-learn. NumPy warns in none."""
    jobs = n_jobs or 1
    jobs = jobs if jobs > 0 else max((os.cpu_count() or 1) + 1 + jobs, 1)
    with single_threaded(), np.errstate(all="ignore"):
        if jobs == 1:
            yield map
        else:
            with ThreadPoolExecutor(jobs, initializer=np.seterr, initargs=("ignore",)) as pool:
                yield pool.map

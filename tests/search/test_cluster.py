"""Work on a Dask cluster on loopback gives what this process gives."""

import json
import os
import time
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from strategies import SAMPLES, fitted, points

from sr._search.track import Track
from sr._training.corpus.store import read_shard
from sr._tuning import vary
from sr._workers import Workers, start_workers


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def both(sr, cluster, *arguments):
    runs = sr(*arguments, "--jobs", 1), sr(*arguments, "--scheduler", cluster.scheduler_address)
    return [json.loads(run.out) for run in runs]


def without_times(results):
    return [result | {"seconds": None} for result in results]


@pytest.mark.slow
def test_a_corpus(sr, cluster, monkeypatch):
    monkeypatch.setattr("sr._training.corpus.store.SHARD_PAIRS", 10)
    sr("generate", "pairs=25", "output=here", "--jobs", 1)
    sr("generate", "pairs=25", "output=there", "--scheduler", cluster.scheduler_address)
    assert len(list(Path("there").iterdir())) == 3
    for path in Path("here").iterdir():
        assert read_shard(path)[0] == read_shard(Path("there", path.name))[0]


@pytest.mark.slow
def test_an_evaluation(sr, cluster):
    options = ["pairs=8", "held_out_pairs=0", "trees=2", "reconstructors=[bfs]", "--json"]
    here, there = both(sr, cluster, "evaluate", *options)
    assert without_times(here["results"]) == without_times(there["results"])


@pytest.mark.slow
def test_a_suite(sr, cluster):
    options = [SAMPLES / "suite.jsonl", "--evaluations", 20, "--rows", 100, "--json"]
    here, there = both(sr, cluster, "bench", "recovery", *options)
    assert without_times(here["results"]) == without_times(there["results"])


@pytest.mark.slow
def test_a_fit_that_loses_a_worker(cluster, monkeypatch):
    X = points(rows=100)
    values = np.floor(4 * X[:, 0]) / X[:, 1]
    here = fitted(X, values, max_evaluations=200, handbook=False)
    take_turn, turns = Track.ask, iter(range(10**6))
    with Client(cluster, set_as_default=False) as client:
        before = set(client.run(os.getpid).values())

        def turn_with_a_death(*arguments):
            if next(turns) == 3:
                os.kill(min(before), 9)
            return take_turn(*arguments)

        monkeypatch.setattr(Track, "ask", turn_with_a_death)
        monkeypatch.setattr(Workers, "wake", lambda *_: None)  # so that every task is sent
        there = fitted(
            X, values, max_evaluations=200, handbook=False, scheduler=cluster.scheduler_address
        )
        assert set(client.run(os.getpid).values()) != before
    assert there.front() == here.front()


@pytest.mark.slow
def test_two_workers_give_one_answer_once_they_check_their_own_fits(monkeypatch):
    X, delegate, delegated = points(rows=100), Track.delegate, []
    values = np.floor(4 * X[:, 0]) / X[:, 1]

    def record(track):
        delegated.append(checker := delegate(track))
        return checker

    monkeypatch.setattr(Track, "delegate", record)
    with vary(late_turn=2):
        one, two = (
            fitted(X, values, max_evaluations=300, handbook=False, n_jobs=n) for n in (1, 2)
        )
    assert sum(checker is not None for checker in delegated) >= 4
    assert one.front() == two.front()
    assert (one.summary()["evaluations"], one.summary()["stopped"]) == (300, "evaluation limit")


def test_a_local_worker_that_dies_loses_nothing():
    parent = os.getpid()

    def square(number):
        if number == 3 and os.getpid() != parent:
            os._exit(1)
        time.sleep(0.01)
        return number**2

    with start_workers(2) as helpers:
        assert list(helpers.map(square, range(20))) == [number**2 for number in range(20)]


def test_an_address_that_is_none_is_refused(sr):
    assert sr("generate", "--scheduler", "pigeon://loft").refused("pigeon://loft", "tcp://")


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_work_goes_on_here_when_the_cluster_is_gone(lost, monkeypatch):
    monkeypatch.setattr("sr._workers._SECONDS_A_LOOK", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    results = []
    with (
        # Closing the cluster waits this long for a scheduler that is gone.
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, threads_per_worker=1, protocol="tcp", **options) as own,
        start_workers(scheduler=own.scheduler_address) as helpers,
    ):
        for result in helpers.map(lambda number: time.sleep(0.02) or -number, range(30)):
            results.append(result)
            if len(results) == 3:
                own.sync((own.scheduler if lost == "scheduler" else own.workers[0]).close)
    assert results == [-number for number in range(30)]
    assert "this machine did their work" in helpers.notes[0]

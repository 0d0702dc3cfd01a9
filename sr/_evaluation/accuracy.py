"""Exact-structure accuracy: how often R's tree, before any fit, is the true one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice, tee
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sr._errors import InputError
from sr._evaluation.calibration import Bin, bins
from sr._evaluation.intervals import Share
from sr._evaluation.journal import Journal
from sr._evaluation.trials import READINGS, Examiner, Trials, from_json, to_json
from sr._formula.tree import function_vertices
from sr._predictor.checkpoint import fingerprint, load_checkpoint
from sr._predictor.prediction import PREDICTORS
from sr._reconstructors.base import Reconstructor
from sr._training.corpus.pairs import Corpus, Pair
from sr._workers import PerProcess, Workers

#: Each way of grouping the pairs: what is measured of a pair, and each group's greatest value.
GROUPINGS: dict[str, tuple[Callable[[Pair], float], dict[str, float]]] = {
    "size": (
        lambda pair: function_vertices(pair.formula),
        {
            "0–1 vertices": 1,
            "2 vertices": 2,
            "3 vertices": 3,
            "4–5 vertices": 5,
            "6+ vertices": np.inf,
        },
    ),
    "variables": (
        lambda pair: pair.X.shape[1],
        {
            "1 variable": 1,
            "2 variables": 2,
            "3–4 variables": 4,
            "5–6 variables": 6,
            "7+ variables": np.inf,
        },
    ),
    "rows": (
        lambda pair: len(pair.y),
        {"to 20 rows": 20, "21–60 rows": 60, "61–200 rows": 200, "201+ rows": np.inf},
    ),
    "noise": (
        lambda pair: pair.noise,
        {"no noise": 0, "noise to 0.3 %": 0.003, "noise 0.3–3 %": 0.03, "noise over 3 %": np.inf},
    ),
}
_GROUPS = (
    "all",
    "3+ vertices",
    "never trained on",
    *(group for _, groups in GROUPINGS.values() for group in groups),
)
_PAIRS_A_TASK = 20


class Line(NamedTuple):
    reconstructor: str
    reading: str
    group: str
    pairs: int
    #: By measure.
    network: dict[str, Share]
    prior: dict[str, Share]
    #: The median needed to name the truth, by predictor.
    bits: dict[str, float]
    #: Processor time to decode one of the network's matrices, asking included.
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        shares = {"network": self.network, "prior": self.prior}
        return self._asdict() | {
            name: {measure: share._asdict() for measure, share in by_measure.items()}
            for name, by_measure in shares.items()
        }


class Evaluation(NamedTuple):
    lines: list[Line]
    #: By reading.
    calibration: dict[str, list[Bin]]


def evaluate_checkpoint(
    reconstructors: Mapping[str, Reconstructor],
    workers: Workers,
    on_pair: Callable[[int], None],
    log: Path | None,
    *,
    checkpoint: str | None,
    pairs: int,
    held_out_pairs: int,
    seed: int,
    trees: int,
    rows: int | None,
    noise: float | None,
    corpus: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Pairs that are in `log` are not decoded again, and new ones join them."""
    if pairs < 1 or trees < 1:
        raise InputError("There is nothing to measure. Set pairs and trees to 1 or more.")
    source = _choose_corpus(checkpoint, corpus)
    stream = source.test_pairs(seed)
    if rows is not None or noise is not None:
        stream = _made_alike(stream, source, rows or source.usual_rows, noise or 0.0)
    cases, ahead = tee(_cases(source, stream, pairs, held_out_pairs))
    examiner = PerProcess(partial(Examiner, checkpoint, reconstructors, trees))
    protocol = {
        "checkpoint": fingerprint(checkpoint), "reconstructors": list(reconstructors),
        "pairs": pairs, "seed": seed, "trees": trees, "rows": rows, "noise": noise,
    } | ({"corpus": corpus} if corpus else {})  # fmt: skip
    by_group: dict[str, list[Trials]] = defaultdict(list)
    with Journal(log, "evaluation", protocol, to_json, from_json) as journal:
        waiting = (pair for pair, _ in islice(ahead, len(journal.entries), None))
        chunks = iter(lambda: list(islice(waiting, _PAIRS_A_TASK)), [])
        fresh = chain.from_iterable(workers.map(partial(_trials, examiner), chunks))
        for index, (_, groups) in enumerate(cases):
            if index == len(journal.entries):
                journal.add(next(fresh))
            for group in groups:
                by_group[group].append(journal.entries[index])
            on_pair(index + 1)
    lines = [
        _line(name, reading, group, by_group[group], trees)
        for name in reconstructors
        for reading in READINGS
        for group in _GROUPS
        if by_group[group]
    ]
    calibration = {
        reading: bins(case["network", reading].tally for case in by_group["all"])
        for reading in READINGS
    }
    return Evaluation(lines, calibration)


def _choose_corpus(checkpoint: str | None, named: Mapping[str, Any] | None) -> Corpus:
    """The checkpoint's own corpus, or the named one within the checkpoint's graph."""
    own = load_checkpoint(checkpoint).recipe["corpus"]
    fixed = {key: own[key] for key in ("slots", "max_variables", "held_out_share")}
    return Corpus(**{**(named or own), **fixed})


def _trials(examiner: PerProcess[Examiner], pairs: list[Pair]) -> list[Trials]:
    return [examiner.get().trials(pair) for pair in pairs]


def _made_alike(stream: Iterator[Pair], corpus: Corpus, rows: int, noise: float) -> Iterator[Pair]:
    """The clean pairs of the usual length, with fewer rows or with noise relative to each y."""
    if not (
        isinstance(rows, int)
        and 3 <= rows <= corpus.usual_rows
        and isinstance(noise, int | float)
        and noise >= 0
    ):
        raise InputError(f"Set rows from 3 to {corpus.usual_rows}, and noise to 0 or more.")
    generator = np.random.default_rng(0)
    for X, y, formula, own_noise, _ in stream:
        if len(y) >= corpus.usual_rows and not own_noise:
            yield Pair(X[:rows], y[:rows] * generator.normal(1, noise, rows), formula, noise)


def _cases(
    corpus: Corpus, stream: Iterator[Pair], pairs: int, held_out: int
) -> Iterator[tuple[Pair, list[str]]]:
    """Each pair with the groups that it counts in."""
    for pair in islice(stream, pairs):
        groups = ["all"] + ["3+ vertices"] * (function_vertices(pair.formula) >= 3)
        for measure, limits in GROUPINGS.values():
            groups.append(next(name for name, most in limits.items() if measure(pair) <= most))
        yield pair, groups + ["never trained on"] * corpus.is_held_out(pair.formula)
    unseen = (pair for pair in islice(stream, 1000 * held_out) if corpus.is_held_out(pair.formula))
    for pair in islice(unseen, held_out if corpus.held_out_share else 0):
        yield pair, ["never trained on"]


def _line(name: str, reading: str, group: str, cases: Sequence[Trials], trees: int) -> Line:
    def shares(predictor: str) -> dict[str, Share]:
        decoded = (case[predictor, reading].decoded[name] for case in cases)
        ranks, edges_alone, right, found, true, _ = zip(*decoded)
        counts = sorted({count for count in (10, 100, trees) if 1 < count <= trees})
        return {
            "exact": Share.of([rank == 0 for rank in ranks]),
            **{f"among {n}": Share.of([r is not None and r < n for r in ranks]) for n in counts},
            "edges alone": Share.of(edges_alone),
            "precision": Share.of_counts(sum(right), sum(found)),
            "recall": Share.of_counts(sum(right), sum(true)),
        }

    bits = {
        predictor: float(np.median([case[predictor, reading].bits for case in cases]))
        for predictor in PREDICTORS
    }
    seconds = float(np.mean([case["network", reading].decoded[name].seconds for case in cases]))
    return Line(name, reading, group, len(cases), shares("network"), shares("prior"), bits, seconds)

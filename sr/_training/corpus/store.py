"""A corpus on disk: a folder of shards, each an .npz file of plain arrays with a JSON header."""

import io
import json
import zipfile
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sr._errors import InputError
from sr._files import atomic
from sr._formula.matrix import to_matrix
from sr._formula.tree import from_lists, to_lists
from sr._training.corpus.pairs import Corpus, Pair
from sr._workers import Workers

FORMAT = 2
SHARD_PAIRS = 1000


def shard_path(folder: Path, index: int) -> Path:
    return folder / f"shard-{index:05d}.npz"


def _shard(corpus: Corpus, seed: int, which: tuple[int, int]) -> bytes:
    number, count = which
    pairs = list(islice(corpus.training_pairs(f"{seed} shard {number}"), count))
    header = {
        "format": FORMAT,
        "corpus": asdict(corpus),
        "seed": seed,
        "pairs": [
            {"formula": to_lists(pair.formula), "noise": pair.noise, "setting": pair.setting}
            for pair in pairs
        ],
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for index, pair in enumerate(pairs):
        arrays[f"D{index}"] = np.column_stack([pair.X, pair.y])
        arrays[f"M{index}"] = to_matrix(pair.formula, corpus.graph(pair.X.shape[1]))
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def read_shard(path: Path) -> tuple[dict[str, Any], list[Pair]]:
    """The header and the pairs."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] in range(1, FORMAT + 1):
                tables = (arrays[f"D{index}"] for index in range(len(header["pairs"])))
                return header, list(map(_read_pair, tables, header["pairs"]))
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged. Delete it and run `sr generate` again.") from error
    raise InputError(f"{path} comes from a newer sr. Upgrade sr to read it.")


def _read_pair(table: np.ndarray, entry: dict[str, Any]) -> Pair:
    formula, setting = from_lists(entry["formula"]), tuple(entry.get("setting", ()))
    return Pair(table[:, :-1], table[:, -1], formula, entry["noise"], setting)


def shards(folder: Path) -> list[Path]:
    if not (paths := sorted(folder.glob("shard-*.npz"))):
        raise InputError(f"There is no corpus in {folder}. Write one with `sr generate`.")
    return paths


def write_corpus(
    folder: Path, corpus: Corpus, seed: int, pairs: int, workers: Workers
) -> Iterator[int]:
    """Write the shards that are missing, and yield each shard's number of pairs."""
    missing = []
    for index, start in enumerate(range(0, pairs, SHARD_PAIRS)):
        path, count = shard_path(folder, index), min(SHARD_PAIRS, pairs - start)
        written = 0
        if path.exists():
            header, stored = read_shard(path)
            if (Corpus(**header["corpus"]), header["seed"]) != (corpus, seed):
                raise InputError(f"{folder} holds another corpus. Name a new folder with output=.")
            written = len(stored)
        if written < count:
            missing.append((index, count))
        else:
            yield count
    # Workers return the bytes, since they may not share this machine's disk.
    for (index, count), content in zip(
        missing, workers.map(partial(_shard, corpus, seed), missing)
    ):
        with atomic(shard_path(folder, index)) as scratch:
            scratch.write_bytes(content)
        yield count

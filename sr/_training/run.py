"""One training run, from its config to its checkpoint."""

import logging
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import torch
from lightning import Trainer, seed_everything
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.utilities.warnings import PossibleUserWarning
from torch.utils.data import DataLoader

from sr._corpus.pairs import Corpus, Pair
from sr._corpus.store import read_shard, shards
from sr._errors import InputError
from sr._predictor.network import Network
from sr._training.batches import Batch, Batches, collate, example
from sr._training.callbacks import Progress, Saving, saved_step
from sr._training.module import Learner

_VALIDATION_SEED = -1  # `sr evaluate` takes seeds from 0 up


def train(config: dict[str, Any]) -> Path:
    """Train, or go on training, and return the checkpoint's path."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    seed_everything(config["seed"], verbose=False)
    torch.set_num_threads(config["threads"])
    corpus = Corpus(**config["corpus"])
    network = Network(corpus.slots, corpus.max_variables, **config["network"])
    saving = Saving(Path(config["output"]), config)
    step = saved_step(saving.state, config)
    if step >= config["trainer"]["max_steps"]:
        raise InputError(
            f"The run in {config['output']} has already taken {step} steps. "
            "Raise trainer.max_steps, or name a new folder with output=."
        )

    data = config["data"]
    pairs = corpus.training_pairs
    if data["folder"]:
        pairs = partial(_stored_pairs, _checked_shards(Path(data["folder"]), config["corpus"]))
    batches = Batches(corpus, pairs, (config["seed"], step), **config["batches"])
    trainer = Trainer(
        logger=CSVLogger(config["output"], name="metrics", flush_logs_every_n_steps=50),
        callbacks=[saving, Progress(sys.stderr)],
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        check_val_every_n_epoch=None,
        num_sanity_val_steps=0,
        **config["trainer"],
    )
    with warnings.catch_warnings():
        # Lightning's advice on loaders does not apply to an endless stream that is seeded by step.
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", module="lightning.pytorch.utilities._pytree")
        trainer.fit(
            Learner(network, **config["optimizer"]),
            DataLoader(batches, batch_size=None, num_workers=data["workers"]),
            DataLoader(_validation_batches(corpus, data["validation_pairs"]), batch_size=None),  # type: ignore[arg-type]
            ckpt_path=saving.state if step else None,
            weights_only=True,
        )
    return saving.checkpoint


def _checked_shards(folder: Path, corpus: dict[str, Any]) -> list[Path]:
    paths = shards(folder)
    stored = read_shard(paths[0])[0]["corpus"]
    for key in ("slots", "max_variables", "held_out_share"):
        if stored[key] != corpus[key]:
            raise InputError(
                f"The corpus in {folder} was written with corpus.{key}={stored[key]}. "
                "Train with the same value, or generate it again."
            )
    return paths


def _stored_pairs(paths: list[Path], seed: str) -> Iterator[Pair]:
    random = Random(seed)
    while True:
        for path in random.sample(paths, len(paths)):
            yield from read_shard(path)[1]


def _validation_batches(corpus: Corpus, count: int) -> list[Batch]:
    by_variables: dict[int, list[Pair]] = {}
    for pair in islice(corpus.test_pairs(_VALIDATION_SEED), count):
        by_variables.setdefault(pair.X.shape[1], []).append(pair)
    generator = np.random.default_rng(0)
    batches = []
    for variables, pairs in by_variables.items():
        graph = corpus.graph(variables)
        batches.append(collate([example(pair, graph) for pair in pairs], graph, generator))
    return batches

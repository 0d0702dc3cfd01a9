"""One training run, from its config to its checkpoint."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from random import Random
from typing import Any, cast

import numpy as np
import torch
from lightning import LightningDataModule, Trainer, seed_everything
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from lightning.pytorch.utilities.warnings import PossibleUserWarning
from torch.utils.data import DataLoader

from sr._errors import InputError
from sr._files import check_folder
from sr._predictor.checkpoint import load_checkpoint
from sr._predictor.descriptors import Describer, get_describer
from sr._predictor.growth import can_grow, grow, inherit_sizes
from sr._predictor.network import Network
from sr._stopping import Stop
from sr._training.batches import Batch, Batches, collate, example
from sr._training.callbacks import Progress, Saving, read_progress
from sr._training.corpus.pairs import Corpus, Pair
from sr._training.corpus.store import read_shard, shards
from sr._training.module import Learner
from sr._training.precision import usable_precision

_VALIDATION_SEED = -1  # `sr evaluate` takes seeds from 0 up
_UNSUPPORTED = {
    "accumulate_grad_batches": "Raise batches.batch_size in its place.",
    "gradient_clip_val": "Leave it out: the gradients are always clipped.",
}


def train(config: dict[str, Any], stop: Stop) -> Path | None:
    """Train, or go on training. Of several processes, the first returns the checkpoint's path."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    seed_everything(config["seed"], verbose=False)
    _check_config(config)
    torch.set_num_threads(config["threads"])
    corpus = Corpus(**config["corpus"])
    saving = Saving(Path(config["output"]), config, stop)
    step, sizes = read_progress(saving.state, config)
    if config["start_from"] and not step:
        network = _grow_network(corpus, config["network"], config["start_from"])
    else:
        network = Network(
            corpus.slots, corpus.max_variables, **inherit_sizes(sizes, config["network"])
        )
    config["network"] = network.sizes
    if step >= config["trainer"]["max_steps"]:
        raise InputError(
            f"The run in {config['output']} has already taken {step} steps. "
            "Raise trainer.max_steps, or name a new folder with output=."
        )

    data = config["data"]
    pairs = corpus.training_pairs
    if data["folder"]:
        pairs = partial(_stored_pairs, _checked_shards(Path(data["folder"]), config["corpus"]))
    check_folder(Path(config["output"]))
    trainer = _trainer(
        config["trainer"],
        logger=CSVLogger(config["output"], name="metrics", flush_logs_every_n_steps=50),
        callbacks=[saving, Progress(sys.stderr)],
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        check_val_every_n_epoch=None,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
    )
    with warnings.catch_warnings(), _explaining(MisconfigurationException):
        # Lightning's advice on loaders does not apply to an endless stream that is seeded by step.
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", module="lightning.pytorch.utilities._pytree")
        try:
            trainer.fit(
                Learner(network, **config["optimizer"]),
                datamodule=_Data(corpus, pairs, config, step),
                ckpt_path=saving.state if step else None,
                weights_only=True,
            )
        except RuntimeError:  # as when a worker has got the signal too
            if not (stop.is_asked and saving.saved_step == trainer.global_step):
                raise
    if saving.saved_step is None:
        raise InputError("The run ended before its first step. Change the limits under trainer.")
    if stop.is_asked:
        print(
            f"Stopped and saved at step {saving.saved_step}. The same command goes on.",
            file=sys.stderr,
        )
    return saving.checkpoint if trainer.is_global_zero else None


def train_stages(configs: list[dict[str, Any]], folder: Path, stop: Stop) -> Path | None:
    """Train each stage that is not finished, on from the one before, in folders of their own."""
    last = configs[0]["start_from"]
    for number, config in enumerate(configs, start=1):
        config |= {"output": str(folder / f"stage-{number}"), "start_from": last and str(last)}
        saving = Saving(Path(config["output"]), config, stop)
        is_finished = read_progress(saving.state, config)[0] >= config["trainer"]["max_steps"]
        last = saving.checkpoint
        if not is_finished and (not train(config, stop) or stop.is_asked):
            return None
    return Path(last)


def _check_config(config: dict[str, Any]) -> None:
    counts = {f"batches.{key}": config["batches"][key] for key in ("batch_size", "reuse")}
    counts |= {f"network.{key}": config["network"][key] for key in ("width", "narrow", "layers")}
    counts |= {"threads": config["threads"]}
    counts |= {f"trainer.{k}": config["trainer"][k] for k in ("val_check_interval", "max_steps")}
    for key, count in counts.items():
        if count < 1:
            raise InputError(f"With {key}=0 nothing can be trained. Set it to 1 or more.")
    for key, remedy in _UNSUPPORTED.items():
        if config["trainer"].get(key) not in (None, 1):
            raise InputError(f"Training does not take trainer.{key}. {remedy}")


@contextmanager
def _explaining(*kinds: type[Exception]) -> Iterator[None]:
    """Turn Lightning's complaints about its arguments into one line."""
    try:
        yield
    except kinds as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise InputError(f"{cause}. Change the keys under trainer.") from error


class _Data(LightningDataModule):
    """Asked for its loaders only once each process knows its rank."""

    def __init__(
        self,
        corpus: Corpus,
        pairs: Callable[[str], Iterator[Pair]],
        config: dict[str, Any],
        step: int,
    ) -> None:
        super().__init__()
        self._corpus = corpus
        self._pairs = pairs
        self._config = config
        self._step = step
        self._describe = get_describer(config["network"])

    def train_dataloader(self) -> DataLoader:
        config, rank = self._config, cast(Trainer, self.trainer).global_rank
        position = config["seed"], rank, self._step
        batches = Batches(self._corpus, self._pairs, self._describe, position, **config["batches"])
        workers = config["data"]["workers"]
        return DataLoader(
            batches, batch_size=None, num_workers=workers, worker_init_fn=_outlast_stop
        )

    def val_dataloader(self) -> DataLoader:
        count = self._config["data"]["validation_pairs"]
        batches = _validation_batches(self._corpus, count, self._describe)
        return DataLoader(batches, batch_size=None)  # type: ignore[arg-type]


def _outlast_stop(_: int) -> None:
    """Keep a worker out of the signals for the whole job, since the last step needs its batch.

    It still ends with its parent.
    """
    if hasattr(os, "setpgrp"):
        os.setpgrp()
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _trainer(theirs: dict[str, Any], **ours: Any) -> Trainer:
    if both := sorted(theirs.keys() & ours.keys()):
        raise InputError(f"Training sets trainer.{both[0]} itself. Leave it out.")
    arguments = theirs | ours
    arguments["precision"] = usable_precision(arguments["precision"], arguments["accelerator"])
    with _explaining(MisconfigurationException, TypeError, ValueError):
        return Trainer(**arguments)


def _grow_network(corpus: Corpus, sizes: dict[str, int], source: str) -> Network:
    """A network with a checkpoint's weights, and with whatever the config adds to it."""
    earlier = load_checkpoint(None if source == "shipped" else source).network
    network = Network(corpus.slots, corpus.max_variables, **inherit_sizes(earlier.sizes, sizes))
    if not can_grow(earlier, network):
        raise InputError(
            f"start_from={source} has the network {earlier.sizes}, corpus.slots={earlier.slots} "
            f"and corpus.max_variables={earlier.max_variables}. Keep the widths and lower none "
            "of the others, or set start_from=null."
        )
    grow(earlier, network)
    return network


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


def _validation_batches(corpus: Corpus, count: int, describe: Describer) -> list[Batch]:
    by_variables: dict[int, list[Pair]] = {}
    for pair in islice(corpus.test_pairs(_VALIDATION_SEED), count):
        by_variables.setdefault(pair.X.shape[1], []).append(pair)
    generator = np.random.default_rng(0)
    batches = []
    for variables, pairs in by_variables.items():
        graph = corpus.graph(variables)
        examples = [example(pair, graph, describe(pair.X, pair.y)) for pair in pairs]
        batches.append(collate(examples, graph, generator))
    return batches

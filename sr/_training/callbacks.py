"""Saving a run so that it survives a kill, and saying how it goes."""

import pickle
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO, cast

import torch
from lightning import Callback, LightningModule, Trainer

from sr._errors import InputError
from sr._files import atomic
from sr._predictor.checkpoint import Checkpoint, save_checkpoint
from sr._predictor.growth import inherit_sizes
from sr._stopping import Stop
from sr._training.module import Learner

STATE_FORMAT = 1


class Saving(Callback):
    """Writes the checkpoint for `sr fit`, and the state that training resumes from."""

    def __init__(self, folder: Path, config: dict[str, Any], stop: Stop) -> None:
        self.checkpoint, self.state = folder / "model.safetensors", folder / "state.ckpt"
        self.config = config
        self.saved_step: int | None = None
        self.stop, self._listening = stop, ExitStack()

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Lightning has put in its own handlers by now, which would end the run unsaved."""
        self.stop.is_watched = True
        self._listening.enter_context(self.stop.listening())

    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any) -> None:
        step, every = trainer.global_step, self.config["save_every"]
        if trainer.strategy.reduce_boolean_decision(self.stop.is_asked, all=False):
            trainer.should_stop, trainer.limit_val_batches = True, 0
        if (every and step % every == 0) or step == trainer.max_steps or trainer.should_stop:
            self._save(trainer, cast(Learner, pl_module))

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """A limit on time or batches ends a run between two saves."""
        if trainer.global_step != self.saved_step:
            self._save(trainer, cast(Learner, pl_module))
        self._listening.close()

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, _: BaseException) -> None:
        """A scheduler sends its signal to the workers too, and their end is an error here."""
        if self.stop.is_asked and trainer.world_size == 1 and trainer.global_step:
            self._save(trainer, cast(Learner, pl_module))
        self._listening.close()

    def _save(self, trainer: Trainer, learner: Learner) -> None:
        self.saved_step = trainer.global_step
        # Every process takes part in saving the state, and only the first writes.
        if not trainer.is_global_zero:
            trainer.save_checkpoint(self.state, weights_only=False)
            return
        recipe = {key: value for key, value in self.config.items() if key != "output"}
        recipe["steps_taken"] = self.saved_step
        save_checkpoint(self.checkpoint, Checkpoint(learner.network, recipe))
        with atomic(self.state) as scratch:
            trainer.save_checkpoint(scratch, weights_only=False)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint["sr"] = {"format": STATE_FORMAT, "shape": _shape(self.config)}


def read_progress(state: Path, config: dict[str, Any]) -> tuple[int, dict[str, int]]:
    """The step that a run resumes from, and its network's sizes: 0 and none for a new run."""
    if not state.exists():
        return 0, {}
    try:
        saved = torch.load(state, map_location="cpu", weights_only=True)
        ours, step = saved["sr"], saved["global_step"]
    except (OSError, EOFError, KeyError, IndexError, RuntimeError, pickle.UnpicklingError) as error:
        raise InputError(f"{state} is damaged. Delete it to start the run again.") from error
    if ours["format"] != STATE_FORMAT:
        raise InputError(f"{state} comes from a newer sr. Upgrade sr to resume it.")
    sizes = ours["shape"][0]
    if ours["shape"] != _shape(config | {"network": inherit_sizes(sizes, config["network"])}):
        raise InputError(f"{state} belongs to another network. Name a new folder with output=.")
    return int(step), sizes


def _shape(config: dict[str, Any]) -> list[Any]:
    return [config["network"], config["corpus"]["slots"], config["corpus"]["max_variables"]]


class Progress(Callback):
    """A line that rewrites itself on a terminal, and a line a minute in a log file."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.interval, self.end = (0.5, "\r") if stream.isatty() else (60.0, "\n")

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.first_step = trainer.global_step
        self.began = time.monotonic()
        self.due = 0.0

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        step, elapsed = trainer.global_step, time.monotonic() - self.began
        last = step == trainer.max_steps
        if trainer.is_global_zero and (elapsed >= self.due or last):
            self.due = elapsed + self.interval
            minutes = elapsed / (step - self.first_step) * (trainer.max_steps - step) / 60
            metrics = "".join(f"  {k} {v:6.2f} bits" for k, v in trainer.callback_metrics.items())
            line = f"step {step}/{trainer.max_steps}{metrics}  {minutes:4.0f} min left"
            print(line, end="\n" if last else self.end, file=self.stream, flush=True)

"""The Lightning module: loss, optimisers and schedule."""

import math
from collections.abc import Sequence
from typing import Any, cast

import torch
from lightning import LightningModule
from lightning.pytorch.core.optimizer import LightningOptimizer
from torch import Tensor
from torch.nn import functional

from sr._predictor.network import Network
from sr._training.batches import Batch
from sr._training.joint import Joint
from sr._training.precision import SingleMuon

_LONGEST_GRADIENT = 10.0
_WEIGHT_OF_A_DISTANCE = 3  # it is one answer, where a tree is dozens


class Learner(LightningModule):
    def __init__(
        self,
        network: Network,
        learning_rate: float,
        weight_decay: float,
        warmup_steps: int,
        decay_share: float,
        restarts: Sequence[int],
        restart_factor: float,
    ) -> None:
        super().__init__()
        self.network = network
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        self.warmup_steps, self.decay_share = warmup_steps, decay_share
        self.restarts, self.restart_factor = restarts, restart_factor
        self.automatic_optimization = False  # the stored states count their steps this way

    def bits(self, batch: Batch) -> Tensor:
        """The cross-entropy of the open edges, their classes and the distances, per sample set."""
        encoding = self.network.encoder(batch.described)
        logits = self.network.decoder(encoding, *batch.queries)
        edges = functional.binary_cross_entropy_with_logits(
            logits[..., 0].float(), batch.present.float(), batch.asked.float(), reduction="sum"
        )
        named = batch.classes >= 0
        classes = functional.cross_entropy(
            logits[named][:, 1:].float(), batch.classes[named], reduction="sum"
        )
        nats = edges + classes
        if self.network.guide:
            guesses = self.network.guide(encoding, batch.settings).float()
            nats = nats + _WEIGHT_OF_A_DISTANCE * functional.cross_entropy(
                guesses, batch.distances, ignore_index=-1, reduction="sum"
            )
        return nats / (math.log(2) * len(batch.described[0]))

    def training_step(self, batch: Batch) -> None:
        loss, optimizer = self.bits(batch), cast(LightningOptimizer, self.optimizers())
        self.zero_grad()
        self.manual_backward(loss)
        for group in optimizer.param_groups:
            group["lr"] = self.learning_rate * self._schedule()
        optimizer.step()  # through Lightning, which unscales the gradients under mixed precision
        self.log("loss", loss, batch_size=len(batch.described[0]))

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.parameters(), _LONGEST_GRADIENT)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """The stored state lists Muon's and Adam's side by side."""
        checkpoint["optimizer_states"] = checkpoint["optimizer_states"][0]["parts"]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["optimizer_states"] = [{"parts": checkpoint["optimizer_states"]}]

    def validation_step(self, batch: Batch) -> None:
        self.log("validation", self.bits(batch), batch_size=len(batch.described[0]), sync_dist=True)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Muon for the matrices, and Adam for the rest and for the layers that give the scores."""
        matrices: list[Tensor] = []
        rest: list[Tensor] = []
        for name, parameter in self.network.named_parameters():
            is_hidden = parameter.ndim == 2 and "score" not in name and "rank" not in name
            (matrices if is_hidden else rest).append(parameter)
        muon = torch.optim.Muon if self.trainer.precision == "bf16-mixed" else SingleMuon
        return Joint(
            muon(matrices, weight_decay=self.weight_decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.0),
        )

    def _schedule(self) -> float:
        """In each cycle up, level, then down to zero; so a level run can still be lengthened."""
        step, last = self.global_step, self.trainer.max_steps
        start = max((restart for restart in self.restarts if restart <= step), default=0)
        end = min([last, *(restart for restart in self.restarts if restart > step)])
        rising = (step - start + 1) / max(self.warmup_steps, 1)
        falling = (end - step) / max(self.decay_share * (end - start), 1)
        return min(1.0, rising, falling) * (self.restart_factor if start else 1.0)

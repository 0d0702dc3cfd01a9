"""Training on a processor without bfloat16 instructions, which torch emulates very slowly."""

import math

import torch
from torch import Tensor


def usable_precision(precision: str, accelerator: str) -> str:
    """Lightning's name for the precision to train in."""
    has_bfloat16 = (
        torch.backends.mkldnn.is_available() and torch.ops.mkldnn._is_mkldnn_bf16_supported()
    )
    is_emulated = precision == "bf16-mixed" and accelerator == "cpu" and not has_bfloat16
    return "32-true" if is_emulated else precision


class SingleMuon(torch.optim.Muon):
    """In single precision: torch's own always orthogonalises in bfloat16.

    The state is the same, so a run can be resumed with either. The steps are Nesterov's, and
    sized as with `adjust_lr_fn="match_rms_adamw"`.
    """

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            rate, momentum = group["lr"], group["momentum"]
            for matrix in (each for each in group["params"] if each.grad is not None):
                mean = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
                ahead = matrix.grad.lerp(mean.lerp_(matrix.grad, 1 - momentum), momentum)
                direction = self._orthogonalised(ahead)
                matrix.mul_(1 - rate * group["weight_decay"])
                matrix.sub_(direction, alpha=0.2 * rate * math.sqrt(max(matrix.shape)))

    def _orthogonalised(self, matrix: Tensor) -> Tensor:
        """Each round applies an odd polynomial that pushes every singular value towards one."""
        if matrix.shape[0] > matrix.shape[1]:
            return self._orthogonalised(matrix.T).T
        linear, cubic, quintic = self.defaults["ns_coefficients"]
        matrix = matrix / matrix.norm().clamp(min=self.defaults["eps"])
        for _ in range(self.defaults["ns_steps"]):
            square = matrix @ matrix.T
            matrix = linear * matrix + (cubic * square + quintic * square @ square) @ matrix
        return matrix

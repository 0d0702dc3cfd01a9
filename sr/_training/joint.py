"""Several optimisers as one."""

from collections.abc import Callable
from typing import Any

from torch.optim import Optimizer


class Joint(Optimizer):
    """Steps its parts together, so that Lightning counts one step and its gradient scaler takes or
    skips them all."""

    def __init__(self, *parts: Optimizer) -> None:
        self._parts = parts
        super().__init__(self._gather_groups(), {})

    def step(self, closure: Callable[[], Any] | None = None) -> None:  # type: ignore[override]
        if closure:
            closure()
        for part in self._parts:
            part.step()

    def state_dict(self) -> dict[str, Any]:
        return {"parts": [part.state_dict() for part in self._parts]}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        for part, state in zip(self._parts, state_dict["parts"], strict=True):
            part.load_state_dict(state)
        self.param_groups = self._gather_groups()  # loading has replaced them

    def _gather_groups(self) -> list[dict[str, Any]]:
        return [group for part in self._parts for group in part.param_groups]

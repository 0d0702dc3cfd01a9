"""Symbolic regression by tree reconstruction. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sr._app.notebook import explore
    from sr._classifier import SymbolicClassifier
    from sr._estimator import SymbolicRegressor
    from sr._ode import SymbolicODE
    from sr._reconstructors.base import Reconstructor
    from sr._reconstructors.paper import reconstruct
    from sr._relation import SymbolicRelation

__version__ = "0.3.0"
__all__ = [
    "Reconstructor",
    "SymbolicClassifier",
    "SymbolicODE",
    "SymbolicRegressor",
    "SymbolicRelation",
    "explore",
    "reconstruct",
]

# Imported on first use: torch and scikit-learn take seconds, and not every caller needs them.
_HOMES = {
    "Reconstructor": "sr._reconstructors.base",
    "SymbolicClassifier": "sr._classifier",
    "SymbolicODE": "sr._ode",
    "SymbolicRegressor": "sr._estimator",
    "SymbolicRelation": "sr._relation",
    "explore": "sr._app.notebook",
    "reconstruct": "sr._reconstructors.paper",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

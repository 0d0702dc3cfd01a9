"""The name under which estimators that version 0.1 pickled look for `Model`."""

from sr._formula.model import Model as Parametric

__all__ = ["Parametric"]

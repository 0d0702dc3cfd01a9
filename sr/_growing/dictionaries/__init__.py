"""The dictionaries that terms are selected from. To add one, give it a line in `PARTS`."""

from sr._growing.dictionaries import shapes
from sr._growing.dictionaries.base import Lay

#: Those that lie along one axis, the commonest in measured curves first.
PARTS: list[Lay] = [
    shapes.GAUSSIAN,
    shapes.DECAY,
    shapes.WAVE,
    shapes.SATURATION,
    shapes.LOGISTIC,
    shapes.KINK,
    shapes.LORENTZIAN,
    shapes.DAMPED_WAVE,
    shapes.EDGE,
    shapes.JUMP,
]

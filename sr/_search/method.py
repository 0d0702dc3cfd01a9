"""P and R, as the settings name them."""

from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import Predictor
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.registry import get_reconstructor
from sr._settings import Settings


def load_method(settings: Settings) -> tuple[Predictor, Reconstructor]:
    """Load the network, and look up the reconstructor."""
    reconstructor = get_reconstructor(settings.reconstructor)
    return Predictor(load_network(settings.checkpoint), settings.predictor), reconstructor

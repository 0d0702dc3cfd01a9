"""A trained network as a source of matrices."""

from collections.abc import Sequence

import numpy as np
import torch

from sr._errors import InputError
from sr._formula.graph import PRESENT
from sr._predictor.context import context
from sr._predictor.descriptors import Descriptors, blank, get_describer
from sr._predictor.network import Network
from sr._reconstructors.source import Probabilities, Source

PREDICTORS = ("network", "prior")


class Predictor:
    """P. As the "prior" it is told only the number of variables, which makes it the control."""

    def __init__(self, network: Network, name: str = "network") -> None:
        if name not in PREDICTORS:
            raise InputError(f"There is no predictor {name!r}. Choose {' or '.join(PREDICTORS)}.")
        self.network = network
        self.name = name

    @property
    def steers(self) -> bool:
        """Whether it can tell how far a hole is from its answer."""
        return self.name == "network" and self.network.guide is not None

    def __call__(self, X: np.ndarray, y: np.ndarray) -> "Prediction":
        if self.name == "prior":
            return Prediction(self.network, blank(X.shape[1]))
        return Prediction(self.network, get_describer(self.network.sizes)(X, y))


class Prediction(Source):
    """The network's reading of one sample set, which can be asked again at little cost."""

    @torch.inference_mode()
    def __init__(self, network: Network, described: Descriptors) -> None:
        self.graph = network.graph(len(described.ranks))
        self.ranks = described.ranks
        self._decoder, self._guide = network.decoder, network.guide
        self._encoding = network.encoder([torch.from_numpy(field)[None] for field in described])

    @torch.inference_mode()
    def measure_distance(self, setting: Sequence[float]) -> np.ndarray:
        """For a hole: the chance of an answer with 0, 1, 2, ... function vertices.

        What these leave to 1 is the chance that no part of the law belongs there.
        """
        assert self._guide
        logits = self._guide(self._encoding, torch.tensor([setting], dtype=torch.float32))
        return np.asarray(logits[0].softmax(dim=-1)[:-1])

    @torch.inference_mode()
    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        *features, columns = context(self.graph, fixed, rows)
        owners = torch.zeros(len(rows), dtype=torch.long)
        logits = self._decoder(self._encoding, owners, *map(torch.from_numpy, features))

        queries, outputs = np.nonzero(columns >= 0)
        about = queries, columns[queries, outputs]
        edges = (fixed[np.arange(len(rows)), rows] >= PRESENT).astype(float)
        edges[about] = logits[..., 0].sigmoid().numpy()[queries, outputs]
        classes = np.zeros((*edges.shape, logits.shape[-1] - 1), dtype=np.float32)
        classes[..., 0] = 1
        powered = self.graph.has_exponents[rows][queries]
        chosen = torch.from_numpy(logits.numpy()[queries[powered], outputs[powered], 1:])
        classes[about[0][powered], about[1][powered]] = chosen.softmax(dim=-1).numpy()
        return Probabilities(edges, classes)

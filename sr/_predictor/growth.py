"""Giving a trained network more inputs, slots or layers, without changing what it predicts."""

from collections.abc import Hashable, Sequence

from torch import Tensor

from sr._formula.primitives import CLASSES
from sr._predictor.context import name_features, name_vertices
from sr._predictor.network import Network

_WIDTHS = ("width", "narrow", "profile", "terms", "guide")
_DEPTHS = ("layers", "rounds")
_UNSEEN = -9.0  # the log-odds of an edge to a new slot
#: The last layers of the residual steps. At zero, such a step passes its input on.
_SILENT = ("merge.", "down.", "gathers.", "spreads.")


def inherit_sizes(earlier: dict[str, int], asked: dict[str, int]) -> dict[str, int]:
    """The sizes asked for, with every reader, layer and round that an earlier network has."""
    return earlier | asked | {key: max(earlier.get(key, 0), asked[key]) for key in _DEPTHS}


def can_grow(earlier: Network, network: Network) -> bool:
    """Whether the second has all that the first has, in layers of the same widths."""
    old, new = (
        {**each.sizes, **each.slots, "x": each.max_variables} for each in (earlier, network)
    )
    is_as_wide = all(old[key] == new.get(key) for key in _WIDTHS if key in old)
    return is_as_wide and all(size <= new.get(key, 0) for key, size in old.items())


def grow(earlier: Network, network: Network) -> None:
    """Put a network's weights into a fresh one that is at least as large."""
    old, new = earlier.state_dict(), network.state_dict()
    graphs = earlier.graph(1), network.graph(1)
    rows, variables = zip(*map(name_features, graphs))
    outputs = [
        [(vertex, output) for vertex in name_vertices(graph) for output in range(1 + CLASSES)]
        for graph in graphs
    ]
    for name, tensor in new.items():
        if name.startswith("decoder.read_"):
            _copy_by_name(old[name].T, tensor.T.zero_(), *(rows if "row" in name else variables))
        elif name.startswith("decoder.score_functions"):
            tensor.zero_()[:: 1 + CLASSES] = _UNSEEN if name.endswith("bias") else 0.0
            _copy_by_name(old[name], tensor, *outputs)
        elif name in old:
            tensor[: len(old[name])] = old[name]
        elif any(part in name for part in _SILENT):
            tensor.zero_()


def _copy_by_name(
    source: Tensor, target: Tensor, theirs: Sequence[Hashable], ours: Sequence[Hashable]
) -> None:
    places = {name: place for place, name in enumerate(ours)}
    target[[places[name] for name in theirs]] = source

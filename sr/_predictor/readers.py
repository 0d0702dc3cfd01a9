"""The layers that read the optional inputs. Each ends in layers named `down`, which start at
zero when a trained network is given them.

Shapes: B sample sets of V variables each, W = `width`, N = `narrow`.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from sr._formula.primitives import EXPONENTS
from sr._predictor import profiles
from sr._predictor.power_sums import TERMS
from sr._predictor.terms import FAINT, OVERVIEW_FEATURES, PLACES

_WINDOW = 4  # points of a profile; each stage halves their number
_ZONES = 4  # stretches of a variable's range that are told apart
_EXPONENT_FEATURES = 4 + len(EXPONENTS)
_LINK_FEATURES = TERMS + 3


class ProfileReader(nn.Module):
    """Convolutions along each variable, which know a peak or a step wherever it lies.

    They are linear layers on windows, so that their weights are matrices like all the others.
    """

    def __init__(self, profile: int, width: int) -> None:
        super().__init__()
        channels = [profiles.CHANNELS, profile, profile]
        self.stages = nn.ModuleList(nn.Linear(_WINDOW * each, profile) for each in channels)
        self.norms = nn.ModuleList(nn.LayerNorm(profile) for _ in channels)
        features = (2 * len(channels) + _ZONES) * profile + profiles.SUMMARY_FEATURES
        self.up, self.down = nn.Linear(features, width), nn.Linear(width, width)

    def forward(self, traces: Tensor, summaries: Tensor) -> Tensor:
        x, found = traces.mT, [summaries]  # x is (B, V, points, channels)
        for stage, norm in zip(self.stages, self.norms):
            windows = functional.pad(x, (0, 0, 1, 1)).unfold(2, _WINDOW, 2).flatten(3)
            x = functional.relu(norm(stage(windows)))
            found += [x.amax(dim=2), x.mean(dim=2)]
        found.append(x.unflatten(2, (_ZONES, -1)).mean(dim=3).flatten(2))
        return self.down(functional.relu(self.up(torch.cat(found, dim=-1))))


class TermReader(nn.Module):
    """Each variable's exponents, and which variables share a term, in the light of how well the
    sum fits."""

    def __init__(self, hidden: int, width: int, narrow: int) -> None:
        super().__init__()
        self.overview = _Perceptron(OVERVIEW_FEATURES, hidden, width)
        own = (PLACES + 1) * _EXPONENT_FEATURES
        self.variable = _Perceptron(own + OVERVIEW_FEATURES, 3 * hidden, width)
        self.pair = _Perceptron(_LINK_FEATURES + OVERVIEW_FEATURES, hidden, narrow)

    def forward(self, exponents: Tensor, overview: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """What to add to the table (B, 1, W), variables (B, V, W) and pairs (B, V, V, N)."""
        overview, count = overview[:, None], exponents.shape[1]
        codes = _encode_exponents(exponents)  # (B, V, PLACES, features)
        own = [codes.flatten(2), codes[:, :, :TERMS].sum(dim=2), overview.expand(-1, count, -1)]
        links = _link_variables(exponents[..., :TERMS], overview[..., :TERMS])
        links = torch.cat([links, overview[:, None].expand(-1, count, count, -1)], dim=-1)
        return self.overview(overview), self.variable(torch.cat(own, dim=-1)), self.pair(links)


class _Perceptron(nn.Module):
    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.up, self.down = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.down(functional.relu(self.up(x)))


def _measure_presence(exponents: Tensor) -> Tensor:
    """Near 1 where an exponent puts its variable in a term, and near 0 where it is too faint."""
    return (exponents / FAINT).square().tanh()


def _encode_exponents(exponents: Tensor) -> Tensor:
    """Size, presence, and nearness to each usual exponent; all but nothing for an exponent of 0."""
    presence = _measure_presence(exponents)
    precision = -((2 * torch.pi * exponents).sin().abs() + 1e-4).log() / 5
    size = (1e4 * exponents.abs()).log1p() / 9
    scalars = [exponents.asinh(), presence, presence * precision, size]
    misses = exponents[..., None] - exponents.new_tensor(EXPONENTS)
    return torch.cat([torch.stack(scalars, dim=-1), 2 * (-8 * misses.abs()).exp()], dim=-1)


def _link_variables(exponents: Tensor, is_term: Tensor) -> Tensor:
    """For each two variables: the terms that hold both, and how their exponents vary together."""
    presence = _measure_presence(exponents)  # (B, V, TERMS)
    shared = presence[:, :, None] * presence[:, None]
    mean = exponents.sum(dim=-1, keepdim=True) / is_term.sum(dim=-1, keepdim=True).clamp(min=1)
    spreads = (exponents - mean) * is_term
    lengths = spreads.norm(dim=-1, keepdim=True) + 0.02
    cosines = (spreads / lengths) @ (spreads / lengths).mT
    scalars = [shared.sum(dim=-1), cosines, (lengths / lengths.mT).log()]
    return torch.cat([shared, torch.stack(scalars, dim=-1)], dim=-1)

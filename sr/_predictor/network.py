"""The network. A transformer reads the descriptors once; a light decoder answers for each row.

Shapes: B sample sets of V variables each, Q queries, W = `width`, N = `narrow`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from sr._formula.graph import Graph
from sr._formula.primitives import CLASSES, EXPONENTS
from sr._predictor import context, descriptors
from sr._predictor.readers import ProfileReader, TermReader

_HEADS = 4
#: The numbers that describe a hole's setting.
SETTING_FEATURES = 8
#: The classes of a hole: an answer of 0, 1, ... function vertices, a longer one, and none.
DISTANCES = 9


class Encoding(NamedTuple):
    table: Tensor  # (B, W)
    variables: Tensor  # (B, V, N)
    messages: Tensor  # (B, GROUPS·V, V·N): what using one variable says about each other


class Network(nn.Module):
    def __init__(
        self,
        slots: Mapping[str, int],
        max_variables: int,
        width: int,
        narrow: int,
        layers: int,
        rounds: int,
        profile: int = 0,
        terms: int = 0,
        guide: int = 0,
    ) -> None:
        super().__init__()
        self.slots = {name: count for name, count in slots.items() if count}
        self.max_variables = max_variables
        self.sizes = {"width": width, "narrow": narrow, "layers": layers, "rounds": rounds}
        optional = {"profile": profile, "terms": terms, "guide": guide}
        self.sizes |= {key: size for key, size in optional.items() if size}
        self.encoder = Encoder(max_variables, width, narrow, layers, profile, terms)
        self.decoder = Decoder(self.graph(1), width, narrow, rounds)
        self.guide = Guide(guide, width, narrow) if guide else None

    def graph(self, variables: int) -> Graph:
        return Graph.of_formulas(self.slots, variables)


class Encoder(nn.Module):
    """A token for the table and one for each variable; pairs of variables bias the attention."""

    def __init__(
        self, max_variables: int, width: int, narrow: int, layers: int, profile: int, terms: int
    ) -> None:
        super().__init__()
        sample = [torch.from_numpy(field)[None] for field in descriptors.blank(1)]
        table, variable, pair = (inputs.shape[-1] for inputs in _inputs(sample))
        self.read_table = nn.Linear(table, width)
        self.read_variable = nn.Linear(variable, width)
        self.read_pair = nn.Linear(pair, narrow)
        self.read_rank = nn.Embedding(max_variables, width)
        nn.init.normal_(self.read_rank.weight, std=0.2)
        self.first = Residual(width)
        self.spread, self.gather = Pairing(width, narrow), nn.Linear(2 * narrow, width)
        self.biases = nn.Linear(narrow, layers * _HEADS)
        self.blocks = nn.ModuleList(Block(width) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.spread_again = Pairing(width, narrow)
        self.to_table = nn.Linear(2 * width, width)
        self.to_variables = nn.Linear(width, narrow)
        self.to_messages = nn.Linear(narrow, context.GROUPS * narrow)
        self.read_profiles = ProfileReader(profile, width) if profile else None
        self.read_terms = TermReader(terms, width, narrow) if terms else None

    def forward(self, described: Sequence[Tensor]) -> Encoding:
        table, variables, pairs = _inputs(described)
        *_, ranks, traces, summaries, terms, overview = described
        table = self.read_table(table)[:, None]  # (B, 1, W)
        variables = self.read_variable(variables) + self.read_rank(ranks.long()) + table
        pairs = self.read_pair(pairs)
        if self.read_profiles:
            variables = variables + self.read_profiles(traces, summaries)
        if self.read_terms:
            of_table, of_variables, of_pairs = self.read_terms(terms, overview)
            table, variables, pairs = table + of_table, variables + of_variables, pairs + of_pairs
        variables = self.first(variables)  # (B, V, W)
        pairs = self.spread(pairs, variables)  # (B, V, V, N)
        tokens = torch.cat([table, variables + self.gather(_pooled(pairs))], dim=1)

        biases = functional.pad(self.biases(pairs).permute(0, 3, 1, 2), (1, 0, 1, 0))
        for block, bias in zip(self.blocks, biases.split(_HEADS, dim=1)):
            tokens = block(tokens, bias)
        tokens = self.norm(tokens)
        table, variables = tokens[:, 0], tokens[:, 1:]

        messages = self.to_messages(self.spread_again(pairs, variables))
        messages = messages.unflatten(-1, (context.GROUPS, -1)).permute(0, 3, 1, 2, 4)
        return Encoding(
            self.to_table(torch.cat([table, variables.mean(dim=1)], dim=-1)),
            self.to_variables(variables),
            0.3 * messages.flatten(3).flatten(1, 2),
        )


class Decoder(nn.Module):
    """One row of the matrix: it and the variables inform each other, then edges are scored."""

    def __init__(self, graph: Graph, width: int, narrow: int, rounds: int) -> None:
        super().__init__()
        row_features, variable_features = context.widths(graph)
        self.read_row = nn.Linear(row_features, width, bias=False)
        self.read_variable = nn.Linear(variable_features, narrow, bias=False)
        for sparse in (self.read_row, self.read_variable):
            nn.init.normal_(sparse.weight, std=0.2)
        self.gathers = nn.ModuleList(nn.Linear(2 * narrow, width) for _ in range(rounds))
        self.row_steps = nn.ModuleList(Residual(width) for _ in range(rounds))
        self.spreads = nn.ModuleList(nn.Linear(width, narrow) for _ in range(rounds))
        self.variable_steps = nn.ModuleList(Residual(narrow) for _ in range(rounds))
        self.row_norm, self.variable_norm = nn.LayerNorm(width), nn.LayerNorm(narrow)
        self.score_functions = nn.Linear(width, (graph.rows + 1) * (1 + CLASSES))
        self.score_variables = nn.Linear(narrow, 1 + CLASSES)

    def forward(
        self, encoding: Encoding, owners: Tensor, row: Tensor, variables: Tensor, usage: Tensor
    ) -> Tensor:
        """Logits (Q, columns, 1 + CLASSES), the edge's first. `owners` (Q,) is sorted."""
        row = self.read_row(row) + encoding.table.index_select(0, owners)  # (Q, W)
        variables = self.read_variable(variables) + encoding.variables.index_select(0, owners)
        variables = variables + _received(encoding.messages, usage, owners).view_as(variables)
        steps = zip(self.gathers, self.row_steps, self.spreads, self.variable_steps)
        for gather, row_step, spread, variable_step in steps:
            row = row_step(row + gather(_pooled(variables)))
            variables = variable_step(variables + spread(row)[:, None])  # (Q, V, N)
        functions = self.score_functions(self.row_norm(row)).unflatten(-1, (-1, 1 + CLASSES))
        return torch.cat([functions, self.score_variables(self.variable_norm(variables))], dim=1)


class Guide(nn.Module):
    """How far a formula is from a step towards its law, if it is edited at one hole."""

    def __init__(self, hidden: int, width: int, narrow: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width + 2 * narrow)
        self.hole = nn.Linear(width + 2 * narrow, hidden)
        self.setting = nn.Linear(SETTING_FEATURES, hidden)
        self.steps = nn.Sequential(Residual(hidden), Residual(hidden), nn.LayerNorm(hidden))
        self.score_distances = nn.Linear(hidden, DISTANCES)

    def forward(self, encoding: Encoding, settings: Tensor) -> Tensor:
        """Logits (B, DISTANCES)."""
        hole = self.norm(torch.cat([encoding.table, _pooled(encoding.variables)], dim=-1))
        return self.score_distances(self.steps(self.hole(hole) + self.setting(settings)))


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.down(self.up(self.norm(x)).relu_())


class Pairing(nn.Module):
    def __init__(self, width: int, narrow: int) -> None:
        super().__init__()
        self.ends, self.step = nn.Linear(width, 2 * narrow), Residual(narrow)

    def forward(self, pairs: Tensor, variables: Tensor) -> Tensor:
        first, second = self.ends(variables).chunk(2, dim=-1)
        return self.step(pairs + first[:, :, None] + second[:, None])


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.step = Residual(width)

    def forward(self, tokens: Tensor, bias: Tensor) -> Tensor:
        projected = self.project(self.norm(tokens)).unflatten(-1, (3, _HEADS, -1))
        queries, keys, values = projected.permute(2, 0, 3, 1, 4)  # each (B, heads, 1 + V, W/heads)
        attention = (queries @ keys.mT / keys.shape[-1] ** 0.5 + bias).softmax(dim=-1)
        return self.step(tokens + self.merge((attention @ values).transpose(1, 2).flatten(2)))


def _pooled(x: Tensor) -> Tensor:
    """Over the variables, the second axis from the end."""
    total = x.relu().sum(dim=-2)
    return torch.cat([total / x.shape[-2], 0.25 * total], dim=-1)


def _received(messages: Tensor, usage: Tensor, owners: Tensor) -> Tensor:
    """Each query's usage times its own sample set's messages, without copying those per query."""
    if len(messages) == 1:  # as in a search, where each step below would cost more than this
        return usage.flatten(1) @ messages[0]
    places = torch.arange(len(owners), device=owners.device) - torch.searchsorted(owners, owners)
    most = int(places.max()) + 1
    spots = owners * most + places
    padded = usage.new_zeros(len(messages) * most, messages.shape[1])
    padded[spots] = usage.flatten(1)
    return (padded.unflatten(0, (-1, most)) @ messages).flatten(0, 1).index_select(0, spots)


def _inputs(described: Sequence[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """Descriptors on scales that a linear layer can read: of the table, variables and pairs."""
    errors, singles, couples, exponents, table, variables, pairs, *_ = described
    errors = errors + 1e-7

    def coefficients(values: Tensor, error: Tensor) -> list[Tensor]:
        sizes = values.abs() + error
        scales = [
            values / (sizes + 0.05),
            values / (sizes + 3 * error),
            0.25 * (sizes / error).log(),
        ]
        return [scale.flatten(-2) for scale in scales]

    turns = torch.pi * exponents
    misses = (exponents[..., :2, None] - exponents.new_tensor([0, *EXPONENTS])).abs()
    powers = [exponents.asinh(), turns.cos(), turns.sin(), (2 * turns).cos(), (2 * turns).sin()]
    powers += [((2 * turns).sin().abs() + 1e-4).log() / 5, (-8 * misses).exp().flatten(-2)]
    return (
        torch.cat([table, errors.log() / 4 + 2], dim=-1),
        torch.cat([*coefficients(singles, errors[:, None, :, None]), *powers, variables], dim=-1),
        torch.cat([*coefficients(couples, errors[:, None, None, :, None]), pairs], dim=-1),
    )

"""Seeded streams of pairs: a sample set D, and the formula whose matrix is M."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from random import Random
from typing import NamedTuple, Protocol

import numpy as np

from sr._errors import InputError
from sr._fitting.sample import Scaling
from sr._formula.graph import Graph, unknown_primitives
from sr._formula.matrix import from_matrix, to_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM, exponent_class
from sr._formula.tree import (
    ONE,
    Tree,
    columns,
    evaluate,
    function_vertices,
    is_power_product,
    rooted,
    substitute,
    variable,
    vertex,
)
from sr._training.corpus.ambiguity import (
    fits_a_simpler_formula,
    has_simpler_spelling,
    passes_for_power_product,
)
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.curves import Curves
from sr._training.corpus.grammar import Grammar
from sr._training.corpus.intricate import IntricateGrammar
from sr._training.corpus.named_models import NamedModels
from sr._training.corpus.noise import draw_errors
from sr._training.corpus.own_laws import OwnLaw, own_laws
from sr._training.corpus.random_trees import RandomTrees
from sr._training.corpus.steps import Step, record_search, repair_spoilt_law
from sr._training.corpus.terms import DeadEndError, Part, pick

_LARGE_VERTICES, _LARGE_SHARE = 4, 0.4
_TRIALS_A_LAW = 100
_MEASURED_ROWS, _MEASURED_VARIABLES, _MEASURED_NOISY = (6, 300), 3, 0.85
_MEASURED_FAMILIES = "curve", "measured", "brief", "handbook"
_BRIEF_ROWS = 6, 16
_MOST_PASSED = 200  # past which a corpus is taken to have no large laws


_LEAST_DEFINED_SHARE = 0.25  # of a random tree's rows
NO_ANSWER = rooted(ONE)


class Pair(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    #: In normal form. y is its value plus the noise.
    formula: Tree
    #: The noise's size relative to y.
    noise: float
    #: For a step, in which y is what a hole must hold: the hole's setting. Its formula is then
    #: the part of the law that belongs there, or `NO_ANSWER`.
    setting: tuple[float, ...] = ()


class _Family(Protocol):
    def law(self) -> Part: ...


@dataclass(frozen=True)
class Corpus:
    """The distribution of pairs. `conf/corpus/default.yaml` explains the fields."""

    slots: Mapping[str, int]
    max_variables: int
    max_vertices: int
    min_rows: int
    usual_rows: int
    max_rows: int
    short_share: float
    long_share: float
    ranges: Mapping[str, float]
    scaled_share: float
    max_scale: float
    noisy_share: float
    max_noise: float
    useless_share: float
    held_out_share: float
    formulas: Sequence[str] | None = None
    formulas_share: float = 0.0
    curve_share: float = 0.0
    measured_share: float = 0.0
    intricate_share: float = 0.0
    imperfect_share: float = 0.0
    brief_share: float = 0.0
    handbook_share: float = 0.0
    random_share: float = 0.0
    wild_share: float = 0.0
    spoilt_share: float = 0.0
    searched_share: float = 0.0

    def __post_init__(self) -> None:
        if unknown := unknown_primitives(self.slots):
            raise InputError(
                f"There is no primitive {unknown[0]!r}. "
                f"Choose among {', '.join([SUM, PRODUCT, *FUNCTIONS])}."
            )
        if not (self.slots.get(SUM, 0) > 0 and self.slots.get(PRODUCT, 0) > 0):
            raise InputError("The graph needs sums and products. Give each at least one slot.")
        has_rows = 3 <= self.min_rows <= self.usual_rows <= self.max_rows
        if not (has_rows and self.max_variables > 0 < self.max_vertices):
            raise InputError(
                "The corpus would be empty. Set 3 <= min_rows <= usual_rows <= max_rows, "
                "and max_variables and max_vertices to 1 or more."
            )
        for line, law in zip(self.formulas or (), self._own_laws):
            if next(self._pairs("trial", law, _TRIALS_A_LAW), None) is None:
                raise InputError(
                    f"No pair can be made of {line!r}: it is too large for corpus.slots, "
                    "max_vertices or max_variables, or undefined. Change it or those."
                )

    @cached_property
    def _own_laws(self) -> list[OwnLaw]:
        return own_laws(self.formulas or ())

    def graph(self, variables: int) -> Graph:
        return Graph.of_formulas({name: n for name, n in self.slots.items() if n}, variables)

    def is_held_out(self, formula: Tree) -> bool:
        """Whether no training sees this structure, under any numbering of its variables.

        Structures of under three function vertices are too few to spare any, and the user's
        own laws are there to be learnt.
        """
        if function_vertices(formula) < 3 or _anonymous(formula) in self._own_structures:
            return False
        return zlib.crc32(_anonymous(formula).encode()) < self.held_out_share * 2**32

    @cached_property
    def _own_structures(self) -> set[str]:
        pairs = (p for law in self._own_laws for p in self._pairs("trial", law, _TRIALS_A_LAW))
        return {_anonymous(pair.formula) for pair in pairs}

    def test_pairs(self, seed: int) -> Iterator[Pair]:
        """Pairs of every structure, held out or not, from draws that training never makes.

        A small law is passed over while the large ones are short of their share, so that the
        first n pairs hold that share for any n.
        """
        taken = large = passed = 0
        for pair in self._pairs(f"test {seed}"):
            is_large = function_vertices(pair.formula) >= _LARGE_VERTICES
            if is_large or large >= _LARGE_SHARE * (taken + 1) or passed >= _MOST_PASSED:
                taken = taken + 1
                large = large + is_large
                passed = passed * (not is_large)
                yield pair
            else:
                passed += 1

    def training_pairs(self, seed: int | str) -> Iterator[Pair]:
        """Those whose data can tell the structure from a simpler one, and steps towards some."""
        random = Random(f"steps {seed}")
        for pair in self._pairs(f"training {seed}"):
            if not (self.is_held_out(pair.formula) or fits_a_simpler_formula(*pair[:4])):
                yield pair
                yield from self._draw_steps(pair, random)

    def _draw_steps(self, pair: Pair, random: Random) -> list[Pair]:
        """Only a long law on many rows is reached in steps."""
        is_long = function_vertices(pair.formula) >= _LARGE_VERTICES
        draw = random.random() if is_long and len(pair.y) >= self.usual_rows / 2 else 1.0
        if draw >= self.searched_share + self.spoilt_share:
            return []
        pose = record_search if draw < self.searched_share else repair_spoilt_law
        with np.errstate(all="ignore"):
            steps = pose(*pair[:3], np.random.default_rng(random.getrandbits(64)))
            return list(filter(None, (self._label_step(step, pair.noise) for step in steps)))

    def _label_step(self, step: Step, noise: float) -> Pair | None:
        """None where there is an answer that P cannot or must not learn."""
        rows, answer = step.cut.hole.sample, NO_ANSWER
        if step.answer:
            part, graph = vertex(SUM, step.answer.edges), self.graph(rows.X.shape[1])
            try:
                answer = self._label(part, rows.X, graph)
            except DeadEndError:
                return None
        if self.is_held_out(answer):
            return None
        return Pair(rows.X, rows.y, answer, noise, step.cut.setting)

    def _pairs(
        self, stream: str, law: OwnLaw | None = None, draws: int | None = None
    ) -> Iterator[Pair]:
        random = Random(stream)
        graphs = [self.graph(variables) for variables in range(self.max_variables + 1)]
        for _ in islice(count(), draws):
            is_own = self._own_laws and random.random() < self.formulas_share
            try:
                with np.errstate(all="ignore"):
                    pair = self._draw(
                        random, graphs, law or (random.choice(self._own_laws) if is_own else None)
                    )
            except DeadEndError:
                continue
            yield pair

    def _draw(self, random: Random, graphs: list[Graph], law: OwnLaw | None) -> Pair:
        family = "plain" if law else self._pick_family(random)
        is_measured = family in _MEASURED_FAMILIES
        table = Columns(random, self._rows(random, family), self.ranges)
        grammar = self._make_grammar(family, random, table)
        tree, y = law.drawn(random, table) if law else grammar.law()
        if len(table.values) > self.max_variables:
            raise DeadEndError
        while len(table.values) < self.max_variables and random.random() < self.useless_share:
            table.add()
        # The order in which the law asked for its columns would give its structure away.
        order = table.generator.permutation(len(table.values))
        X = np.column_stack(table.values)[:, order]
        tree = substitute(tree, [variable(column) for column in np.argsort(order).tolist()])
        if family == "random" and np.isfinite(y).mean() > _LEAST_DEFINED_SHARE:
            X, y = X[np.isfinite(y)], y[np.isfinite(y)]
        if not np.isfinite(y).all() or not 1e-3 * np.abs(y).max() < np.ptp(y) < 1e30:
            raise DeadEndError
        formula = self._label(tree, X, graphs[X.shape[1]])
        if not (law or family == "handbook") and has_simpler_spelling(formula):
            raise DeadEndError
        # Far from the origin, the normal form's numbers may leave the range of a float.
        if family != "plain" and not np.allclose(evaluate(formula, X), y, 1e-6, 1e-6 * np.ptp(y)):
            raise DeadEndError

        noise = 0.0
        is_imperfect = bool(self.imperfect_share) and random.random() < self.imperfect_share
        if random.random() < (_MEASURED_NOISY if is_measured else self.noisy_share) or is_imperfect:
            noise = log_uniform(
                random, self.max_noise / (10 if is_measured else 300), self.max_noise
            )
            noise *= float(y.std() / np.sqrt(np.mean(y**2))) if is_measured else 1
        if not is_power_product(formula) and passes_for_power_product(X, y, noise):
            raise DeadEndError
        size = y if random.random() < 0.5 else np.sqrt(np.mean(y**2))
        errors = draw_errors(X, random, table.generator, is_imperfect)
        if is_measured and self.wild_share and random.random() < self.wild_share:
            errors[random.randrange(len(y))] *= log_uniform(random, 4, 30)
        pair = Pair(X, y + noise * size * errors, formula, noise)
        return self._in_other_units(pair, random) if random.random() < self.scaled_share else pair

    def _pick_family(self, random: Random) -> str:
        shares = {
            "curve": self.curve_share,
            "measured": self.measured_share,
            "intricate": self.intricate_share,
            "brief": self.brief_share,
            "handbook": self.handbook_share,
            "random": self.random_share,
        }
        plain = 1 - sum(shares.values())
        # A corpus of plain laws draws nothing here, so that its seeds give the same pairs as ever.
        return "plain" if plain == 1 else pick(random, shares | {"plain": max(plain, 0)})

    def _make_grammar(self, family: str, random: Random, table: Columns) -> _Family:
        functions = [name for name, slots in self.slots.items() if slots and name in FUNCTIONS]
        if family in ("curve", "brief"):
            return Curves(random, table, functions, is_plain=family == "brief")
        if family == "handbook":
            return NamedModels(random, table)
        most = min(_MEASURED_VARIABLES if family == "measured" else np.inf, self.max_variables)
        if family == "random":
            return RandomTrees(random, table, functions, int(most))
        kind = IntricateGrammar if family == "intricate" else Grammar
        return kind(random, table, functions, int(most))

    def _rows(self, random: Random, family: str) -> int:
        if family == "random":
            return min(2 * self.usual_rows, self.max_rows)  # as the law may be undefined on many
        if family == "brief":
            return random.randint(*_BRIEF_ROWS)
        if family in _MEASURED_FAMILIES:
            return round(max(log_uniform(random, *_MEASURED_ROWS) for _ in range(2)))
        if (draw := random.random()) < self.short_share:
            # The larger of two draws: very short tables teach little.
            return round(max(log_uniform(random, self.min_rows, self.usual_rows) for _ in range(2)))
        if draw < self.short_share + self.long_share:
            return round(log_uniform(random, self.usual_rows, self.max_rows))
        return self.usual_rows

    def _in_other_units(self, pair: Pair, random: Random) -> Pair:
        """Or as it is, where the law's numbers would leave the range of a float."""
        *inputs, target = (
            log_uniform(random, 1 / self.max_scale, self.max_scale)
            for _ in range(pair.X.shape[1] + 1)
        )
        formula = Scaling(np.array(inputs), target).restore(pair.formula, signed_columns(pair.X))
        X = pair.X * inputs
        same = np.allclose(evaluate(formula, X) / target, evaluate(pair.formula, pair.X), 1e-10, 0)
        if same and formula.structure == pair.formula.structure:
            return Pair(X, pair.y * target, formula, pair.noise)
        return pair

    def _label(self, tree: Tree, X: np.ndarray, graph: Graph) -> Tree:
        signed = signed_columns(X)
        formula = normal_form(rooted(tree), signed)
        edges = to_matrix(formula, graph)
        if edges is None or not columns(formula) or function_vertices(formula) > self.max_vertices:
            raise DeadEndError
        # A structure that changes when its numbers do could never be decoded.
        if not graph.admits(edges):
            raise DeadEndError
        if normal_form(from_matrix(edges, graph), signed).structure != formula.structure:
            raise DeadEndError
        return formula


def _anonymous(tree: Tree) -> str:
    """The structure without the variables' numbers."""
    if not tree.edges:
        return tree.head[0]
    labels = (
        f"{_anonymous(child)}^{exponent_class(weight) if tree.head == PRODUCT else 0}"
        for child, weight in tree.edges
    )
    return f"{tree.head}({','.join(sorted(labels))})"

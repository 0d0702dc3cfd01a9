"""Sums of plain terms that are constant on the rows, by forward selection.

A new term moves each distance by its value at the row's foot on the surface. With those values for
atoms, no term is picked merely because it cancels another.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy
from scipy.linalg import LinAlgError, eigh

from sr._data.outliers import find_far_rows, find_lone_rows, soften
from sr._data.sampling import root_mean_square
from sr._formula.model import Model
from sr._formula.normal import normal_form
from sr._formula.symbolic import column_symbols, decimal, from_sympy
from sr._growing.selection import Selection, select
from sr._implicit.cloud import Cloud, Field
from sr._scoring.trees import measure
from sr._workers import Deadline

_MOST_TERMS, _MOST_ATOMS = 8, 150
_WIDTH, _CHILDREN = 30, 4
_SHORT, _RESISTING_ROUNDS = 4, 8


class _Sum(NamedTuple):
    nats: float
    picks: tuple[int, ...]
    weights: np.ndarray


class Sums:
    """The terms of a cloud's columns, and the sums of them that have been fitted."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud, symbols = cloud, column_symbols(cloud.X.shape[1])
        self._terms = list(_list_terms(cloud.X[: cloud.count]))
        fields = [cloud.lay(Model(term, ())) for term in self._terms]
        self._values, self._slopes = (np.array(part) for part in zip(*fields))
        trees = (normal_form(from_sympy(term, symbols)) for term in self._terms)
        self._nats = np.array([measure(tree).nats for tree in trees])
        self._known: dict[tuple[int, ...], _Sum] = {}

    def list_likeliest(self, count: int, deadline: Deadline) -> Iterator[sympy.Expr]:
        """Each has a term with the weight 1."""
        beam = [self._fit({index}) for index in range(len(self._terms))]
        for _ in range(_MOST_TERMS - 1):
            grown = {each.picks: each for parent in beam for each in self._grow(parent)}
            beam = sorted(grown.values(), key=lambda each: each.nats)[:_WIDTH]
            for parent in beam[: _WIDTH // 3]:  # an early term may have become needless
                for pick in parent.picks:
                    self._fit({*parent.picks} - {pick})
            if deadline.has_passed:
                break
        yield from map(self._spell, self._rank()[:count])

    def list_tame(self) -> Iterator[tuple[sympy.Expr, np.ndarray]]:
        """The likeliest short sums that miss only a few rows by far, each with those rows."""
        ranked = self._rank()
        for length in range(2, _SHORT + 1):
            offers = []
            for start in [each for each in ranked if len(each.picks) == length][:_WIDTH]:
                with suppress(LinAlgError, ValueError):
                    found, distances = self._resist(start)
                    wild = find_lone_rows(distances, find_far_rows(distances, length))
                    nats = len(wild) * math.log(root_mean_square(distances[~wild]) + 1e-300)
                    nats += self._nats[list(found.picks)].sum()
                    offers += [(nats, found, wild)] if wild.any() else []
            if offers:
                _, found, wild = min(offers, key=lambda offer: offer[0])
                yield self._spell(found), wild

    def _rank(self) -> list[_Sum]:
        found = (each for each in self._known.values() if each.nats < math.inf)
        return sorted(found, key=lambda each: each.nats)

    def _grow(self, parent: _Sum) -> Iterator[_Sum]:
        cloud, field = self.cloud, self._add(parent.picks, parent.weights, self.cloud.count)
        lengths, distances = cloud.find_lengths(field), cloud.find_distances(field)
        ways = field.slopes * (distances / lengths)[:, None]
        feet = self._values[:, : cloud.count] - (self._slopes[:, : cloud.count] * ways).sum(axis=2)
        atoms = (feet - cloud.find_levels(feet, lengths)[:, cloud.groups]) / lengths
        if np.isfinite(atoms).all():
            free = atoms[list(parent.picks[1:])] if parent.picks[1:] else None
            atoms[parent.picks[0]] = 0.0
            found = next(select(Selection.begin(atoms, distances, free), self._nats, _CHILDREN), [])
            yield from (self._fit({*parent.picks, *each.picks}) for _, each in found)

    def _fit(self, terms: set[int]) -> _Sum:
        if (picks := tuple(sorted(terms))) not in self._known:
            cloud, lengths = self.cloud, np.ones(self.cloud.count)
            try:
                for _ in range(3):
                    weights = self._weigh(picks, lengths)
                    lengths = cloud.find_lengths(self._add(picks, weights, cloud.count))
                nats = cloud.price(self._add(picks, weights), len(picks) - 1)
            except (LinAlgError, ValueError):  # the terms are not independent
                nats, weights = math.inf, np.ones(len(picks))
            self._known[picks] = _Sum(nats + self._nats[list(picks)].sum(), picks, weights)
        return self._known[picks]

    def _resist(self, start: _Sum) -> tuple[_Sum, np.ndarray]:
        """The sum as it fits once it has let go of its farthest rows; and the rows' distances."""
        cloud, weights, softness = self.cloud, start.weights, np.ones(self.cloud.count)
        for _ in range(_RESISTING_ROUNDS):
            field = self._add(start.picks, weights, cloud.count)
            lengths = cloud.find_lengths(field)
            levels = cloud.find_levels(field.values, lengths / softness)
            softness = soften(distances := (field.values - levels[cloud.groups]) / lengths)
            weights = self._weigh(start.picks, lengths / softness)
        return start._replace(weights=weights), distances

    def _weigh(self, picks: tuple[int, ...], lengths: np.ndarray) -> np.ndarray:
        """By Taubin's method, which makes the values least against the slopes."""
        cloud = self.cloud
        values, slopes = (each[list(picks), : cloud.count] for each in (self._values, self._slopes))
        misses = (values - cloud.find_levels(values, lengths)[:, cloud.groups]) / lengths
        steep = (slopes / lengths[:, None]).reshape(len(picks), -1)
        return np.asarray(eigh(misses @ misses.T, steep @ steep.T)[1][:, 0])

    def _spell(self, found: _Sum) -> sympy.Expr:
        first, *others = (self._terms[pick] for pick in found.picks)
        shares = map(decimal, (found.weights[1:] / found.weights[0]).tolist())
        return sympy.Add(first, *(share * term for share, term in zip(shares, others)))

    def _add(self, picks: tuple[int, ...], weights: np.ndarray, rows: int | None = None) -> Field:
        values, slopes = (each[list(picks), :rows] for each in (self._values, self._slopes))
        return Field(weights @ values, np.tensordot(weights, slopes, 1))


def _list_terms(X: np.ndarray) -> Iterator[sympy.Expr]:
    """Products of powers, the highest first, and the commonest functions of each column."""
    symbols, has_sign = column_symbols(X.shape[1]), (X * X[0] > 0).all(axis=0)
    factors = [*symbols, *(1 / x for x, is_signed in zip(symbols, has_sign) if is_signed)]
    products: list[sympy.Expr] = []
    for degree in range(1, 5):
        more = {sympy.Mul(*each) for each in combinations_with_replacement(factors, degree)}
        more -= {*products, sympy.S.One}
        if degree > 2 and len(products) + len(more) > _MOST_ATOMS:
            break
        products = (
            sorted(more, key=lambda term: (term.is_polynomial() is not True, str(term))) + products
        )
    yield from products
    for x, column in zip(symbols, X.T):
        yield from [sympy.log(x), sympy.sqrt(x)] if column.min() > 0 else []
        yield from [sympy.sin(x), sympy.cos(x)] if 0.5 < np.ptp(column) < len(column) / 4 else []

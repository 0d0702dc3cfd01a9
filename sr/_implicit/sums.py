"""Sums of plain terms that are constant on the rows, by forward selection.

A new term moves each distance by its value at the row's foot on the surface. With those values for
atoms, no term is picked merely because it cancels another.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import sympy
from scipy.linalg import LinAlgError, eigh

from sr._formula.model import Model
from sr._formula.normal import normal_form
from sr._formula.symbolic import column_symbols, decimal, from_sympy
from sr._growing.selection import Selection, select
from sr._implicit.cloud import Cloud, Field
from sr._scoring.trees import measure
from sr._workers import Deadline

_MOST_TERMS, _MOST_ATOMS = 8, 150
_WIDTH, _CHILDREN = 30, 4


class _Sum(NamedTuple):
    nats: float
    picks: tuple[int, ...]
    weights: np.ndarray


class Sums:
    """The terms of a cloud's columns, and the sums of them that have been fitted."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud, symbols = cloud, column_symbols(cloud.X.shape[1])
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
        for nats, picks, weights in sorted(self._known.values(), key=lambda e: e.nats)[:count]:
            first, *others = (self._terms[pick] for pick in picks)
            shares = map(decimal, (weights[1:] / weights[0]).tolist())
            if nats < math.inf:
                yield sympy.Add(first, *(share * term for share, term in zip(shares, others)))

    def _grow(self, parent: _Sum) -> Iterator[_Sum]:
        cloud, field = self._cloud, self._add(parent.picks, parent.weights, self._cloud.count)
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
        """By Taubin's method, which makes the values least against the slopes; then reweighted."""
        if (picks := tuple(sorted(terms))) not in self._known:
            cloud, lengths = self._cloud, np.ones(self._cloud.count)
            values, slopes = (
                each[list(picks), : cloud.count] for each in (self._values, self._slopes)
            )
            try:
                for _ in range(3):
                    misses = (
                        values - cloud.find_levels(values, lengths)[:, cloud.groups]
                    ) / lengths
                    steep = (slopes / lengths[:, None]).reshape(len(picks), -1)
                    weights = eigh(misses @ misses.T, steep @ steep.T)[1][:, 0]
                    lengths = cloud.find_lengths(self._add(picks, weights, cloud.count))
                nats = cloud.price(self._add(picks, weights), len(picks) - 1)
            except (LinAlgError, ValueError):  # the terms are not independent
                nats, weights = math.inf, np.ones(len(picks))
            self._known[picks] = _Sum(nats + self._nats[list(picks)].sum(), picks, weights)
        return self._known[picks]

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

"""Both approximation algorithms, held to their proved factors by brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree

from sr._reconstructors.primal_dual import constrained_forest, k_spanning_tree, steiner_tree

SLACK = 1e-7


@st.composite
def graphs(draw, most=6):
    """Symmetric costs and prizes, with ties and zeros."""
    size = draw(st.integers(2, most))
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    levels = draw(st.sampled_from([2, 5, 10**6]))
    values = np.round(generator.random((size + 1, size)) * levels) / levels
    costs = np.triu(values[1:], 1)
    return costs + costs.T, values[0] * draw(st.sampled_from([0.3, 1]))


def subsets(items):
    return [set(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size)]


def spanning_cost(costs, vertices):
    part = costs[np.ix_(vertices, vertices)] + 1  # scipy reads a zero as no edge
    return minimum_spanning_tree(part).sum() - (len(vertices) - 1)


def cost(costs, links):
    return sum(costs[link] for link in links)


def is_feasible(links, needs, size):
    cuts = (cut for cut in subsets(range(size)) if needs(cut))
    return all(any((a in cut) != (b in cut) for a, b in links) for cut in cuts)


@given(graphs(most=5), st.sampled_from(["steiner", "parity"]), st.integers(0, 31))
def test_algorithm_1(graph, kind, mask):
    costs, size = graph[0], len(graph[0])
    terminals = [vertex for vertex in range(size) if mask >> vertex & 1]
    terminals = set(terminals[len(terminals) % 2 :] if kind == "parity" else terminals)

    def needs(cut):
        inside = len(terminals & cut)
        return inside % 2 == 1 if kind == "parity" else 0 < inside < len(terminals)

    links, bound = constrained_forest(costs, needs)
    choices = sorted(subsets(list(combinations(range(size), 2))), key=lambda c: cost(costs, c))
    optimum = cost(costs, next(choice for choice in choices if is_feasible(choice, needs, size)))
    active = sum(needs({vertex}) for vertex in range(size))
    assert is_feasible(links, needs, size)
    assert bound <= optimum + SLACK
    assert cost(costs, links) <= (2 - 2 / max(active, 1)) * bound + SLACK


@settings(max_examples=200)
@given(graphs())
def test_algorithm_2(graph):
    costs, prizes = graph
    others = range(1, len(costs))

    def missed(spanned):
        return sum(prizes[vertex] for vertex in others if vertex not in spanned)

    links, bound = steiner_tree(costs, prizes)
    spanned = [0]
    for parent, child in links:
        assert parent in spanned
        assert child not in spanned
        spanned.append(child)
    optimum = min(spanning_cost(costs, [0, *s]) + missed(s) for s in subsets(others))
    assert bound <= optimum + SLACK
    assert cost(costs, links) + missed(spanned) <= (2 - 1 / len(others)) * bound + SLACK


def test_algorithm_2_can_pay_more_than_the_factor_that_the_paper_prints():
    costs = np.array([[0, 1, 10], [1, 0, 1.9], [10, 1.9, 0]])
    links, bound = steiner_tree(costs, np.array([0, 10, 1.0]))
    assert cost(costs, links) == pytest.approx(2.9)  # the best is 2, and 2 - 2/(n - 1) is 1
    assert bound <= 2


@given(graphs(), st.integers(1, 5))
def test_k_mst_spans_k_vertices_above_its_bound(graph, k):
    costs = graph[0]
    k = min(k, len(costs) - 1)
    links, bound = k_spanning_tree(costs, k)
    optimum = min(
        spanning_cost(costs, [0, *s]) for s in subsets(range(1, len(costs))) if len(s) >= k
    )
    assert len(links) >= k
    assert bound - SLACK <= optimum <= cost(costs, links) + SLACK

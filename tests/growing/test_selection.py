"""Forward selection against brute force, and the periodogram against waves that are known."""

from itertools import combinations, islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sr._fitting.periodogram import find_waves
from sr._growing.selection import Selection, pursue, select


def leave(curves, target):
    return target - np.linalg.lstsq(np.transpose(curves), target)[0] @ curves


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_pursuit_picks_atoms_and_places_as_brute_force_does(seed):
    generator = np.random.default_rng(seed)
    atoms, places, free, [target] = (generator.normal(size=(n, 30)) for n in (6, 3, 2, 1))
    curves, expected = (places[:, None] * atoms).reshape(-1, 30), []

    def miss(new):
        return np.linalg.norm(leave([*free, *curves[[*expected, new]]], target))

    for _ in range(4):
        expected.append(min(range(len(curves)), key=miss))
    found = pursue(Selection.begin(atoms, target, free, places), 4)
    assert list(found.picks) == expected
    np.testing.assert_allclose(found.rest, leave([*free, *curves[expected]], target), atol=1e-9)
    weights = np.linalg.lstsq(np.vstack([free, curves[expected]]).T, target)[0]
    np.testing.assert_allclose(found.solve(), weights[2:])


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_wide_beam_finds_the_cheapest_three_atoms(seed):
    generator = np.random.default_rng(seed)
    atoms, target = generator.normal(size=(7, 12)), generator.normal(size=12)
    nats = generator.uniform(0, 3, 7)

    def price(picks):
        return 6 * np.log(np.square(leave(atoms[[*picks]], target)).sum()) + nats[[*picks]].sum()

    *_, [(cost, best), *_] = islice(select(Selection.begin(atoms, target), nats, 35), 3)
    assert tuple(sorted(best.picks)) == min(combinations(range(7), 3), key=price)
    assert cost == pytest.approx(price(best.picks))


def test_an_atom_that_others_span_is_never_picked():
    atoms = np.random.default_rng(0).normal(size=(2, 20))
    start = Selection.begin(np.vstack([atoms, atoms.sum(axis=0), np.zeros(20)]), np.arange(20.0))
    assert len(list(select(start))) == 2


@given(st.floats(0.5, 25), st.floats(-3, 3), st.sampled_from([0, 1e6]))
def test_the_periodogram_finds_a_wave_on_uneven_rows(frequency, phase, origin):
    x = origin + np.random.default_rng(0).uniform(0, 40, 400)
    signal = np.sin(frequency * x + phase)
    [wave] = find_waves(x, signal)
    assert np.corrcoef(signal, np.sin(wave.frequency * x + wave.phase))[0, 1] > 0.98
    assert wave.share > 0.8

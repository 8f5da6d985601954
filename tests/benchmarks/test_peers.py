"""The rules of the race, and the peers that are written or tuned here, on known answers."""

import itertools

import numpy as np
import pytest

from benchmarks.peers import race
from benchmarks.peers.mixtures import MIXTURES, gaussians
from benchmarks.peers.samplers import tempering
from rahmc_core.targets.builtin import exact_draws

PAIR = gaussians([[-5, -5], [5, 5]], [0.25, 1], [0.3, 0.7], 5)


def assert_is_the_pair(draws):
    assert PAIR.error(draws) < 0.02
    for label, (mean, width) in enumerate([(-5, 0.5), (5, 1)]):
        own = draws[PAIR.label(draws) == label]
        np.testing.assert_allclose(own.mean(0), mean, atol=0.05)
        np.testing.assert_allclose(own.std(0), width, rtol=0.05)


def test_tempering_finds_weights_means_and_widths():
    assert_is_the_pair(tempering.for_mixture(PAIR, 16384)(1))


def test_smc_finds_weights_means_and_widths():
    pytest.importorskip("blackjax")
    from benchmarks.peers.samplers import smc

    assert_is_the_pair(smc.for_mixture(PAIR, 1024)(1))


@pytest.mark.parametrize("name", ["nine scattered", "unequal widths", "rotated"])
def test_exact_draws_have_the_stated_weights(name):
    mixture = MIXTURES[name]()
    draws = exact_draws("gaussian_mixture", count=100_000, seed=1, **mixture.target["options"])
    assert mixture.error(draws) < 0.005


@pytest.mark.parametrize(
    ("right_at", "size"), [({64, 256, 512}, 256), ({128, 256}, 128), ({64, 256, 1024}, None)]
)
def test_a_lucky_size_does_not_count(monkeypatch, right_at, size):
    def prepare(mixture, size):
        left = 30 if size in right_at else 50
        return lambda seed: np.repeat([[-5.0, -5], [5, 5]], [left, 100 - left], axis=0)

    # Each reading of the clock is a second after the last, until the clock runs away.
    ticks = itertools.chain(range(44), itertools.count(100, 100))
    monkeypatch.setattr(race.time, "process_time", lambda: next(ticks))
    found = race.time_to_weights(prepare, PAIR, race.Rules(seeds=3, cap=5))
    assert (found["seconds"] and found["size"]) == size

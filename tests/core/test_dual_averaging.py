"""The paper's tuning."""

import numpy as np

from rahmc_core import sample


def test_a_trajectory_that_is_cut_short_is_sampled_as_it_was_tuned():
    sampler = {"tuning": "dual_averaging", "trajectory_length": 200}
    target = {"kind": "builtin", "name": "funnel"}
    _, summary = sample(
        {"target": target, "sampler": sampler, "chains": 1, "draws": 200, "seed": 1}
    )
    (chain,) = summary.chains
    assert chain.settings["steps"] * chain.settings["step_size"] < 200
    assert chain.acceptance_rate > 0.3


def test_no_chain_is_caught_in_resonance():
    """Here some step sizes make a trajectory of fixed length turn a whole number of half-turns."""
    sampler = {"tuning": "dual_averaging", "trajectory_length": 15}
    target = {"kind": "builtin", "name": "bimodal", "options": {"dim": 3}}
    lp = sample({"target": target, "sampler": sampler, "chains": 16, "seed": 1}).draws["lp"]
    assert max(np.corrcoef(chain[:-1], chain[1:])[0, 1] for chain in lp) < 0.9

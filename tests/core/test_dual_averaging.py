"""The paper's tuning."""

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

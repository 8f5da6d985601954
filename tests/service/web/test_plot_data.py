import numpy as np
import pytest
from pydantic_core import to_json

from rahmc_core.spec.layout import Variable
from rahmc_service.store import DrawArray
from rahmc_service.web import plots, probabilities
from rahmc_service.web.entries import Entry


@pytest.fixture
def store(tmp_path):
    """Puts arrays shaped (chain, draw) on disk, and gives them with the entry of `x`."""

    def stored(x, **statistics):
        variables = [Variable(name="x", shape=(), dtype=x.dtype.name)] + [
            Variable(name=name, shape=(), dtype=values.dtype.name, role="statistic")
            for name, values in statistics.items()
        ]
        array = DrawArray(tmp_path / "draws.zarr", variables)
        array.reserve(*x.shape)
        array.write(0, x.shape[1], {"x": x} | statistics)
        return plots.Stored(array, *x.shape), Entry(variables[0], 0, {})

    return stored


def normal(*shape):
    return np.random.default_rng(1).normal(size=shape)


def counts(panel):
    return sum(count for _, _, count in panel["histogram"])


@pytest.mark.parametrize("shape", [(4, 250_000), (4096, 100)])
def test_replies_stay_small(store, shape):
    x = normal(*shape)
    stored, entry = store(x, mode=(x > 0).astype(int))
    shown, pair = plots.by_chain(stored, entry, range(4)), plots.pair(stored, entry, entry)
    assert len(to_json(shown)) < 120_000
    assert len(to_json(pair)) < 200_000
    assert shown["chains"][3]["trace"] == x[3, :: shown["trace_step"]].tolist()
    assert len(pair["modes"]) >= plots.PAIR_POINTS / 2
    assert pair["modes"] == [value > 0 for value in pair["x"]["values"]]


def test_thinning_keeps_both_modes_of_a_chain_that_alternates(store):
    mode = np.tile([0, 1], (4, 5000))
    stored, entry = store(10.0 * mode, mode=mode)
    assert np.mean(plots.pair(stored, entry, entry)["modes"]) == pytest.approx(0.5, abs=0.01)


def test_a_rare_mode_and_rare_divergences_are_not_thinned_away(store):
    x = normal(4, 50_000)
    stored, entry = store(x, mode=(x > 2.5).astype(int), diverging=x < -3.5)
    assert plots.pair(stored, entry, entry)["x"]["crosses"] == x[x < -3.5].tolist()
    rare = stored._replace(mode=1)
    assert plots.pair(rare, entry, entry)["x"]["values"] == x[x > 2.5].tolist()
    (panel,) = plots.by_chain(rare, entry, range(2, 3))["chains"]
    assert panel["trace"] == x[2, x[2] > 2.5].tolist()


def test_histograms_count_each_draw_under_its_bin_and_mode(store):
    mode = np.random.default_rng(2).integers(-1, 2, (3, 500))
    x = normal(3, 500) + 3 * mode
    shown = plots.by_chain(*store(x, mode=mode), range(1, 3))
    edges = shown["bin_start"] + shown["bin_width"] * np.arange(len(shown["pooled"]) + 1)
    np.testing.assert_allclose(shown["pooled"], np.histogram(x, edges)[0] / 3)
    for panel in shown["chains"]:
        assert counts(panel) == 500
        for place, label, count in panel["histogram"]:
            own = x[panel["chain"]][mode[panel["chain"]] == label]
            assert count == np.histogram(own, edges)[0][place]


def test_ranks_are_among_all_chains_even_those_not_shown(store):
    x = normal(4, 100) + np.array([[0], [0], [0], [50]])
    (panel,) = plots.by_chain(*store(x), range(3, 4))["chains"]
    assert panel["ranks"] == [0] * 15 + [20] * 5


def test_a_discrete_variable_has_a_bin_for_each_value_and_level_ranks(store):
    shown = plots.by_chain(*store(np.random.default_rng(3).integers(0, 3, (4, 4000))), range(4))
    assert (shown["bin_start"], shown["bin_width"], len(shown["pooled"])) == (-0.5, 1, 3)
    np.testing.assert_allclose([panel["ranks"] for panel in shown["chains"]], 200, atol=50)


def test_the_likeliest_values_of_an_integer_have_their_shares_of_the_draws_on_show(store):
    x = np.repeat(np.arange(15), np.arange(1, 16)).reshape(2, 60)  # k comes k + 1 times
    stored, _ = store(x, mode=x // 13)
    (row,) = probabilities.page_of(stored, {}, 0)["rows"]
    assert (row["values"], row["rest"]) == (list(range(3, 15)), 6 / 120)
    assert row["probabilities"] == [count / 120 for count in range(4, 16)]
    (row,) = probabilities.page_of(stored._replace(mode=1), {}, 0)["rows"]
    assert (row["values"], row["probabilities"]) == ([13, 14], [14 / 29, 15 / 29])


def test_a_far_outlier_is_reported_and_does_not_take_the_scale(store):
    x = normal(2, 1000)
    x[0, 0] = 1e9
    shown = plots.by_chain(*store(x), range(2))
    assert shown["left_out"] == 1
    assert shown["bin_width"] < 0.3


@pytest.mark.parametrize(
    ("values", "left_out"),
    [
        ([0.0, 0.0], 0),
        ([1e20, 1e20], 0),
        ([1.0, 1 + 2e-16], 0),
        ([0.0, 5e-324], 0),
        ([5e-324, 5e-324], 0),
        ([-1e299, 1e299], 0),
        ([-1.7e308, 1.7e308], 2),
        ([np.nan, np.inf], 2),
        ([True, True], 0),
        ([2**60, 2**60], 0),
    ],
)
def test_awkward_values_are_counted_or_reported(store, values, left_out):
    shown = plots.by_chain(*store(np.array([values])), range(1))
    assert (shown["left_out"], counts(shown["chains"][0])) == (left_out, 2 - left_out)
    assert 0 < shown["bin_width"] < np.inf

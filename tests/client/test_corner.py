import io
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr

from rahmc_client import DataError, corner
from rahmc_client.plots.scales import scale_for

TURN = 2 * np.pi


def result(modes=3):
    rng = np.random.default_rng(0)
    labels = rng.integers(modes, size=(2, 500))
    theta = rng.normal(size=(2, 500, 2)) + np.dstack([0 * labels, 100 * labels])
    sites, weight = {"site": ["$a_{$", "leeds"]}, np.full(modes, 1 / modes)
    return {
        "posterior": xr.Dataset({"theta": (("chain", "draw", "site"), theta)}, sites),
        "sample_stats": xr.Dataset({"mode": (("chain", "draw"), labels)}),
        "modes": xr.Dataset({"weight": ("mode", weight)}, {"mode": np.arange(modes)}),
    }


def test_narrow_modes_far_apart_each_fill_a_window():
    rng = np.random.default_rng(0)
    parts = [rng.normal(1.45, 1e-4, 200), rng.normal(3000, 1e-2, 3800)]
    scale = scale_for(np.concatenate(parts))
    assert [np.nanstd(scale.place(part)) for part in parts] == pytest.approx([0.15] * 2, abs=0.05)
    for place, text in scale.ticks():
        assert scale.place(np.array([float(text)])) == pytest.approx(place, abs=1e-6)


def test_an_angle_is_whole_across_its_seam_and_its_numbers_stay_in_range():
    angles = np.random.default_rng(0).normal(0, 0.1, 1000)
    scale = scale_for(angles % TURN, (0, TURN))
    places = scale.place(np.sort(angles) % TURN)
    assert len(scale.windows) == 1
    assert (np.diff(places[~np.isnan(places)]) > 0).all()
    assert all(0 <= float(text) < TURN for _, text in scale.ticks())


@pytest.mark.parametrize("values", [[], [np.nan], [0.0] * 9, [1e300, 5.0], [0, 1, 1, 2]])
def test_odd_draws_still_get_an_axis(values):
    low, high = scale_for(np.array(values, float)).windows[0]
    assert low < high


def test_an_integer_has_a_bar_for_each_value_and_whole_ticks():
    values = np.repeat([2, 3, 4], [10, 30, 20])
    scale = scale_for(values)
    assert np.histogram(scale.place(values), scale.edges(48))[0].tolist() == [10, 30, 20]
    assert [text for _, text in scale.ticks()] == ["2", "3", "4"]


def test_coordinates_label_the_axes_as_text():
    figure = corner(result(), "theta")
    assert [axes.get_xlabel() for axes in figure.axes[1:]] == ["theta[$a_{$]", "theta[leeds]"]
    figure.savefig(io.BytesIO(), format="png")


@pytest.mark.parametrize(("modes", "only", "shown"), [(3, None, 3), (40, None, 8), (40, 30, 1)])
def test_no_colour_repeats(modes, only, shown):
    (legend,) = corner(result(modes), "theta[leeds]", mode=only).legends
    assert len({patch.get_facecolor() for patch in legend.get_patches()}) == shown
    assert legend.get_texts()[-1].get_text().startswith("33 others") == (shown == 8)


def test_a_wrong_name_or_mode_is_refused_with_the_choices():
    with pytest.raises(DataError, match="theta"):
        corner(result(), "thta")
    with pytest.raises(DataError, match=r"choose from \[0, 1, 2\]"):
        corner(result(), "theta", mode=5)


def test_labels_may_be_latex_and_truths_are_drawn_even_far_from_the_draws():
    figure = corner(result(), "theta", labels={"theta": r"$\theta$"}, truths={"theta": [0.5, 900]})
    first, pair, last = figure.axes
    assert last.get_xlabel() == r"${\theta}_{\mathrm{leeds}}$" and last.xaxis.label.get_parse_math()
    assert [len(axes.lines) for axes in figure.axes] == [1, 2, 1]
    assert 0 < last.lines[0].get_xdata()[0] == pair.lines[0].get_ydata()[0] < last.get_xlim()[1]
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert b"/Type3" not in file.getvalue() and first.get_xlabel() == ""


@pytest.mark.parametrize(
    "options",
    [
        {"labels": ["one"]},
        {"labels": ["$\\nonsense$", "b"]},
        {"truths": {"thta": 1}},
        {"truths": {"theta": [1]}},
        {"truths": ["a", 2]},
        {"solution": 3},
    ],
)
def test_a_wrong_option_is_refused_by_name(options):
    with pytest.raises(DataError, match=next(iter(options))):
        corner(result(), "theta", **options)


@pytest.mark.filterwarnings("error")
def test_japanese_has_its_letters_and_a_control_character_leaves_the_svg_whole():
    odd = result()
    odd["posterior"] = odd["posterior"].assign_coords(site=["東京", "a\x01b"])
    figure = corner(odd, "theta")
    assert figure.axes[1].get_xlabel() == "theta[東京]"
    figure.savefig(file := io.BytesIO(), format="svg")
    assert ElementTree.fromstring(file.getvalue()).tag.endswith("svg")


@pytest.mark.slow
def test_twenty_variables_are_shown_and_more_are_refused():
    draws = np.random.default_rng(0).normal(size=(2, 100, 21))
    wide = {"posterior": xr.Dataset({"x": (("chain", "draw", "k"), draws)})}
    assert len(corner(wide, [f"x[{k}]" for k in range(20)]).axes) == 210
    with pytest.raises(DataError, match="1 to 20"):
        corner(wide, "x")

"""From a result to a paper: relabelled draws, those of one mode, and tables."""

import arviz as az
import numpy as np
import pytest

from rahmc_client import ConvergenceWarning, DataError, corner, latex, relabel, select, table
from rahmc_client.results import to_arviz

TURN = 2 * np.pi
# Modes 0 and 2 swap the entries of mu and turn the phase by half. Mode 1 has no twin.
MU = np.array([[-5.0, 1234.5], [70, 80], [1234.5, -5]])
PHASE, WEIGHTS = np.array([0, 1, np.pi]), [0.45, 0.1, 0.45]


def made(*, converged=True, has_solutions=True):
    rng = np.random.default_rng(0)
    mode = rng.choice(3, (4, 2000), p=WEIGHTS)
    mu = MU[mode] + 0.22 * rng.normal(size=(4, 2000, 2))
    draws = {
        "mu": mu,
        "phase": (PHASE[mode] + 0.1 * rng.normal(size=mode.shape)) % TURN,
        "rank": mu.argsort(-1),
        "odd_one": 1e-9 * np.exp(mu[..., 0] + 5 - 1239.5 * (mode == 2)),
        "mode": mode,
    }
    roles = {"rank": "derived", "odd_one": "derived", "mode": "statistic"}
    variables = [
        {"name": name, "shape": own.shape[2:], "role": roles.get(name, "parameter")}
        | {"dims": ["town"][: own.ndim - 2], "periodic": (0, TURN) if name == "phase" else None}
        for name, own in draws.items()
    ]
    layout = {"variables": variables, "coords": {"town": ["leeds", "R&D"]}, "coord_types": {}}
    layout |= {"observed_data": {}, "constant_data": {}}
    best = [{"variables": {"mu": own.tolist()}, "log_density": -1.0} for own in MU]
    modes = [
        {"index": n, "weight": WEIGHTS[n], "occupancy": [0.5] * 4, "location": best[n]["variables"]}
        | {"best": best[n]}
        for n in (2, 0, 1)
    ]
    summary = {"converged": converged, "warnings": [], "modes": modes, "stopped_by": None}
    if has_solutions:
        figures = {"weight_error": 0.01, "log_z": None, "log_z_error": None}
        summary["solutions"] = [
            figures | {"modes": [0, 2], "weight": 0.9, "symmetry": "a swap"},
            figures | {"modes": [1], "weight": 0.1, "symmetry": None},
        ]
        summary["best"] = best[0]
        summary["relabelling"] = {
            "variables": ["mu", "phase", "rank"],
            "unmapped": ["odd_one"],
            "lower": [0] * 5,
            "period": [0, 0, TURN, 0, 0],
            "maps": [{"source": [1, 0, 2, 4, 3], "sign": [1] * 5, "shift": [0, 0, np.pi, 0, 0]}],
            "paths": [[], [], [0]],
        }
    status = {"id": "a", "created_at": "", "seed": 1, "warmup": 1, "calls": 0}
    return to_arviz(draws, layout, status, summary)


@pytest.fixture(scope="module")
def result():
    return made()


def test_relabelling_maps_a_copy_and_leaves_out_what_it_cannot_map(result):
    before = result.posterior["mu"].values.copy()
    with pytest.warns(UserWarning, match="Left out odd_one"):
        mapped = relabel(result)
    first = mapped.sample_stats["mode"].values == 0
    assert first.mean() == pytest.approx(0.9, abs=0.02)
    assert abs(mapped.posterior["mu"].values[first] - MU[0]).max() < 1.5
    assert (mapped.posterior["rank"].values[first] == [0, 1]).all()
    phase = mapped.posterior["phase"].values[first]
    assert np.cos(phase).min() > 0.8 and 0 <= phase.min() < phase.max() < TURN
    assert mapped.modes["weight"].values.tolist() == [0.9, 0.1]
    assert "odd_one" not in mapped.posterior and mapped.attrs["job_id"] == "a"
    np.testing.assert_equal(result.posterior["mu"].values, before)
    assert relabel(mapped).posterior["mu"].equals(mapped.posterior["mu"])


@pytest.mark.filterwarnings("ignore:Left out")
def test_a_saved_result_can_still_be_relabelled(result, tmp_path):
    result.to_netcdf(path := str(tmp_path / "fit.nc"), engine="h5netcdf")
    loaded = az.from_netcdf(path)
    assert relabel(loaded).posterior["mu"].equals(relabel(result).posterior["mu"])
    assert loaded.best["mu"].sel(town="leeds") == -5 and loaded.best.attrs["log_density"] == -1


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("which", "centre", "share"), [({"mode": 2}, MU[2], 0.45), ({"solution": 0}, MU[0], 0.9)]
)
def test_a_selection_is_whole_chains_that_arviz_can_summarise(result, which, centre, share):
    chosen = select(result, **which)
    assert chosen.posterior.sizes["chain"] == 4
    assert chosen.sample_stats.sizes["draw"] == pytest.approx(2000 * share, rel=0.05)
    figures = az.summary(chosen, var_names=["mu"], round_to=3)
    assert figures["mean"].to_numpy() == pytest.approx(centre, abs=0.02)
    assert (figures["r_hat"] < 1.01).all()


def test_the_table_is_by_solution_and_rounded_by_its_errors(result):
    frame = table(result)
    row = frame.loc[0, "mu[R&D]"]
    assert (row["weight"], row["median"], row["upper"], row["best"]) == (
        0.9,
        1234.5,
        1234.72,
        1234.5,
    )
    assert row["estimate"] == "1234.50 ± 0.22"
    assert frame.loc[1, "mu[leeds]"]["mean"] == pytest.approx(70, abs=0.03)
    phase = frame.loc[0, "phase"]  # whole across its seam
    assert phase["upper"] - phase["lower"] == pytest.approx(0.2, abs=0.02)
    assert frame.loc[0, "odd_one"]["median"] == pytest.approx(1e-9, rel=0.02)
    wider = table(result, "mu[leeds]", solution=0, probability=0.95, digits=1)
    assert wider["estimate"].tolist() == ["-5.0 ± 0.4"]


def test_latex_escapes_names_and_keeps_labels(result):
    lines = latex(result, ["mu", "odd_one"], solution=0, labels={"mu[leeds]": r"$\mu_L$"}, digits=1)
    assert [line.removesuffix(r" \\[2pt]") for line in lines.splitlines()[1:]] == [
        r"\begin{tabular}{lc}",
        r"\hline",
        "Parameter & Solution 0",
        r"\hline",
        r"$\mu_L$ & $-5.0 \pm 0.2$",
        r"mu{[}R\&D] & $1234.5 \pm 0.2$",
        r"odd\_one & $(1.0 \pm 0.2) \times 10^{-9}$",
        r"\hline",
        r"Probability & 90.0\%",
        r"\hline",
        r"\end{tabular}",
    ]
    assert "^{+" in latex(result, "odd_one", solution=0)  # skewed


def test_a_corner_plot_of_a_solution_has_all_its_draws_in_one_place(result):
    figure = corner(result, "mu", solution=0)
    assert figure.legends[0].get_texts()[0].get_text() == "solution 0: 90.0%"
    assert len(figure.axes[1].collections[0].get_offsets()) > 3000
    assert not figure.axes[1].patches  # no stretch is left out


@pytest.mark.parametrize("truths", [[-5, 1234.5], [1234.5, -5]])
def test_true_values_are_relabelled_with_their_solution(result, truths):
    pair = corner(result, "mu", solution=0, truths=truths).axes[1]
    across, up = pair.lines
    assert not pair.patches  # no far window was opened for them
    assert [across.get_ydata()[0], up.get_xdata()[0]] == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_result_with_no_solutions_has_one_for_each_mode():
    with pytest.warns(ConvergenceWarning):
        frame = table(old := made(converged=False, has_solutions=False), "mu[leeds]")
    assert frame["median"].tolist() == pytest.approx([1234.5, -5, 70], abs=0.05)
    assert relabel(old).posterior["mu"].equals(old.posterior["mu"])


@pytest.mark.parametrize(
    ("call", "options"),
    [
        (select, {"mode": 7}),
        (select, {"solution": 2}),
        (select, {"mode": 0, "solution": 0}),
        (table, {"probability": 95}),
        (table, {"digits": 0}),
        (latex, {"variables": "nu"}),
    ],
)
def test_a_wrong_argument_is_refused_by_name(result, call, options):
    with pytest.raises(DataError, match=next(iter(options))):
        call(result, **options)

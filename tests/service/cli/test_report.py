import numpy as np

from rahmc_core.diagnostics.schema import ModeSummary, Summary, VariableSummary
from rahmc_service.cli.report import say_summary


def printed(capsys, everything=False, **figures):
    variable = dict.fromkeys(VariableSummary.model_fields, 1.0) | figures
    summary = Summary(
        converged=False,
        warnings=[{"code": "low_ess", "message": "Draw more."}],
        draws=10,
        variables={"x": variable},
        modes=[],
        chains=[],
        gradients={"warmup": 0, "sampling": 0},
        stopped_by="max_draws",
    )
    say_summary(summary.model_dump(), everything)
    return capsys.readouterr().out


def test_a_long_table_is_cut_but_keeps_its_worst_rows(capsys):
    r_hat, ess = np.ones(1000), np.full(1000, 500.0)
    r_hat[777], ess[888] = 1.9, 3
    figures = {
        "mean": [0] * 1000,
        "r_hat": r_hat.tolist(),
        "ess_bulk": 500,
        "ess_tail": ess.tolist(),
    }
    short = printed(capsys, **figures)
    assert len(short.splitlines()) < 45
    assert all(text in short for text in ("x[0]", "x[777]", "x[888]", "--all"))
    assert printed(capsys, everything=True, **figures).count("x[") == 1000


def test_a_mean_keeps_the_digits_that_its_spread_supports(capsys):
    assert "2459000.1235  0.0123" in printed(capsys, mean=2459000.123456, sd=0.01234)
    assert "1.235e-11  1.00e-12" in printed(capsys, mean=1.23456e-11, sd=1e-12)


def test_solutions_lead_and_entries_have_their_labels(capsys):
    figures = dict.fromkeys(VariableSummary.model_fields, (0.1, 0.2))
    mode = dict.fromkeys(ModeSummary.model_fields) | {"location": {}, "weight": 0.5}
    summary = Summary(
        converged=True,
        warnings=[],
        draws=10,
        variables={"th": figures},
        modes=[mode | {"index": n, "occupancy": [0.5], "switches": 9, "scouts": 9} for n in (0, 1)],
        solutions=[
            {
                "modes": [0, 1],
                "weight": 1,
                "weight_error": 0,
                "symmetry": "a change of sign of th",
                "variables": {"th": figures | {"mean": [3, 4]}},
            }
        ],
        best={"variables": {"th": [3.01234, 4]}, "log_density": -1.5},
        chains=[],
        gradients={"warmup": 0, "sampling": 0},
    ).model_dump()
    layout = {
        "variables": [{"name": "th", "dims": ["town"]}],
        "coords": {"town": ["leeds", "東京"]},
    }
    say_summary(summary, False, layout)
    lines = capsys.readouterr().out.splitlines()
    assert "solution 0 (100.0%)" in lines[0] and lines[1].split() == [
        "th[leeds]",
        "3.00",
        "+-",
        "0.10",
    ]
    assert lines[5].endswith("2  a change of sign of th")
    assert lines[-2] == "Best fit, at log density -1.50: th[leeds]=3.012 th[東京]=4.000"
    assert lines[-1].endswith("1 solution in 2 modes.")

    say_summary(
        {name: own for name, own in summary.items() if name not in ("solutions", "best")}, False
    )
    assert capsys.readouterr().out.endswith("10 draws, 2 modes.\n")  # as earlier releases stored it


def test_null_figures_the_limit_reached_and_warnings_are_shown(capsys):
    lines = printed(capsys, sd=0, r_hat=None, ess_bulk=None, ess_tail=None).splitlines()
    assert lines[1].split()[-3:] == ["-", "-", "-"]
    assert lines[-2:] == ["Stopped at max_draws, short of the goals.", "- Draw more. (low_ess)"]

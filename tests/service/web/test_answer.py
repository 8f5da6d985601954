import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from rahmc_client import Client, expression
from rahmc_core.diagnostics.schema import ModeSummary, Summary
from rahmc_service.web.strays import without_strays
from tests.service.web.browsing import job_on_show, plot, press, region, rows, saved, traces

MARKUP = "<b>$x_{$&amp;"
FULL = {"field": None, "message": "the disk is full"}


@pytest.mark.parametrize(
    ("draws", "listed"),
    [([3000, 999, 1], 2), ([3000, 990, 10], 3), ([4000, 0], 2), ([6, 5, 1], 3)],
)
def test_a_stray_draw_is_no_mode(draws, listed):
    modes = [ModeSummary.model_construct(weight=count / sum(draws)) for count in draws]
    summary = Summary.model_construct(modes=modes, draws=sum(draws) // 4, chains=[None] * 4)
    assert len(without_strays(summary)) == listed


def test_a_job_opens_on_its_modes_and_choosing_one_narrows_the_rest(page, service, mixture_job):
    page.goto(f"/#/jobs/{mixture_job}")
    answer, summary = region(page, "Answer"), service.summary(mixture_job)
    expect(answer).to_contain_text(re.compile(r"log Z = .?0\.0\d+ ± 0\.0+[1-9]"))
    expect(answer.get_by_role("heading", level=3)).to_have_count(3)
    expect(page.get_by_role("img", name="Corner plot of")).to_be_visible()
    assert saved(page, "PNG")[1].startswith(b"\x89PNG")
    assert saved(page, "PDF")[1].startswith(b"%PDF")
    assert saved(page, "SVG")[1].count(b"<!-- mode ") == 3
    assert traces(page, "Modes found against the number of climbs")[0]["y"][-1] == 3
    expect(region(page, "Search")).to_contain_text(summary["search"]["covered"])

    lightest = summary["modes"][-1]["index"]
    press(answer, f"Mode {lightest}")
    expect(region(page, "Modes").locator("tbody tr")).to_have_count(1)
    expect(region(page, "Estimates").locator("tbody tr").nth(1)).to_contain_text(
        re.compile(r"^q\[1\].(9\.0|8\.9)")
    )
    own = np.count_nonzero(service.draws(mixture_job)["mode"] == lightest)
    expect(region(page, "Pair")).to_contain_text(re.compile(rf"All {own} draws of mode"))
    assert saved(page, "SVG")[1].count(b"<!-- mode ") == 1


def test_one_mode_with_groups_is_edited_run_again_and_compared(page, service):
    target = expression(
        "sum(normal_logpdf(y, theta[site], 1))",
        parameters={"theta": {"shape": [2]}},
        data=pd.DataFrame({"y": [1.0, 5.0], "site": ["leeds", MARKUP]}),
    )
    first = Client(service.url).submit(target, name="by site", seed=1)
    page.goto(f"/#/jobs/{first.id}")
    expect(region(page, "Verdict").get_by_role("heading")).to_have_text("Converged")
    names = region(page, "Estimates").get_by_role("rowheader")
    expect(names).to_have_text([f"theta[{MARKUP}]", "theta[leeds]", "lp"])
    pair = plot(page, f"Scatter of theta[leeds] against theta[{MARKUP}]")
    expect(pair.locator(".xtitle")).to_have_text(f"theta[{MARKUP}]")
    assert b"theta[leeds]" in saved(page, "SVG")[1]
    expect(region(page, "Model")).to_contain_text(target["log_density"])
    expect(page.locator("main b")).to_have_count(0)

    page.get_by_role("link", name="Edit and run again").click()
    page.get_by_label("Log density", exact=True).fill(f"{target['log_density']} - 2")
    page.get_by_label("Name", exact=True).last.fill("two lower")
    press(page, "Start sampling")
    expect(names.nth(1)).to_have_text("theta[leeds]")
    expect(region(page, "Verdict").get_by_role("heading")).to_have_text("Converged")
    assert job_on_show(page) != first.id

    page.goto("/#/")
    for name in ("two lower", "by site"):
        page.get_by_label(f"Compare {name}").check()
    press(page, "Compare")
    expect(region(page, "By evidence").get_by_role("link")).to_have_text(["by site", "two lower"])
    _, _, factor, _, reliable = rows(region(page, "By evidence"))[1]
    assert float(re.search(r"[\d.]+", factor)[0]) == pytest.approx(2, abs=0.05)
    assert reliable == "yes"


@pytest.mark.slow
def test_a_narrowed_view_shows_all_of_its_mode_and_lasts_through_a_reload(page, service):
    options = {"means": [[-9, 0], [9, 0]], "weights": [0.9, 0.1]}
    target = {"kind": "builtin", "name": "gaussian_mixture", "options": options}
    job_id = service.run({"target": target, "name": "a/b: c", "seed": 1, "draws": 3000})
    light, draws = service.summary(job_id)["modes"][1]["index"], service.draws(job_id)
    inside = draws["mode"] == light
    page.goto(f"/#/jobs/{job_id}")
    press(region(page, "Answer"), f"Mode {light}")
    page.reload()

    expect(region(page, "Pair")).to_contain_text(f"All {inside.sum():,} draws of mode {light}")
    trace = traces(page, "Trace of q[0] by chain")[0]
    assert trace["x"] == np.flatnonzero(inside[0]).tolist()
    assert trace["y"] == draws["q"][0, inside[0], 0].tolist()
    bars, guide = traces(page, "Ranks of q[0] by chain")[:2]
    assert np.mean(bars["y"]) == pytest.approx(guide["y"][0])
    bar = region(page, "Modes").locator(".weight span")
    assert float(bar.evaluate("bar => bar.style.getPropertyValue('--weight')")[:-1]) < 15
    name, content = saved(page, "PDF")
    assert name == f"a-b-c-corner-mode-{light}-{job_id}.pdf"
    assert b"/FontFile2" in content  # TrueType
    assert b"/Type3" not in content

    page.goto(f"/#/jobs/{job_id}?mode=77")
    expect(region(page, "Estimates")).to_contain_text("Over all modes together")
    expect(page.locator(".fault:visible")).to_have_count(0)


@pytest.mark.slow
def test_a_figure_waits_for_its_axes_and_no_press_loses_the_focus(page, mixture_job):
    held = []
    page.route("**/overview?*", lambda route: held.append(route))
    page.goto(f"/#/jobs/{mixture_job}")
    corner = region(page, "Corner plot")
    with page.expect_download() as started:
        press(corner, "PDF")
        page.unroute_all()
    assert started.value.path().read_bytes().startswith(b"%PDF")

    fewer = corner.get_by_role("button", name="Remove the last")
    mode = region(page, "Answer").get_by_role("button", name="Mode").first
    for control, presses in [(fewer, 3), (mode, 1)]:
        control.focus()
        for _ in range(presses):
            page.keyboard.press("Enter")
        expect(control).to_be_focused()
    expect(mode).to_have_attribute("aria-pressed", "true")
    expect(corner.get_by_role("combobox")).to_have_count(1)

    page.set_viewport_size({"width": 360, "height": 640})
    estimates = region(page, "Estimates")
    estimates.get_by_role("row").nth(1).get_by_role("cell").last.scroll_into_view_if_needed()
    expect(estimates.get_by_role("rowheader").first).to_be_in_viewport(ratio=0.9)

    page.route("**/draws?*", lambda route: route.fulfill(status=507, json={"detail": [FULL]}))
    press(page, "Download")
    press(page.get_by_role("dialog"), "Download")
    expect(page.get_by_role("dialog")).to_contain_text("disk is full")


@pytest.mark.slow
def test_a_thousand_modes_share_no_colour_and_a_warning_leads_to_its_plot(page, service):
    parameters = {"x": {"shape": [3], "lower": 0.5, "upper": 10.5}}
    target = expression("sum(30 * cos(2 * pi * x))", parameters=parameters)
    page.goto(f"/#/jobs/{service.run({'target': target, 'seed': 1})}?mode=all")
    expect(region(page, "Answer")).to_contain_text(re.compile(r"9\d\d further modes"))
    bars = traces(page, "Occupancy of the modes by chain")
    assert len({bar["marker"]["color"] for bar in bars}) == len(bars) == 8
    assert rows(region(page, "Modes"))[-1][0].endswith("Others")
    assert b" others: " in saved(page, "SVG")[1]
    press(region(page, "Verdict"), "See the modes")
    expect(region(page, "Modes")).to_be_in_viewport()


@pytest.mark.slow
def test_round_trips_are_drawn(page, service):
    target = expression("-8 * (x**2 - 1) ** 2", parameters={"x": {}})
    job_id = service.run({"target": target, "seed": 1, "sampler": {"tempering": True}})
    page.goto(f"/#/jobs/{job_id}")
    (bars,) = traces(page, "Round trips of tempering by chain")
    assert bars["y"] == service.summary(job_id)["search"]["round_trips"]


def test_the_form_shows_what_a_file_is_read_as(page, tmp_path):
    (path := tmp_path / "star.dat").write_text(f"1.5 7\n# {MARKUP}\n2.5 8\n3.5 9\n")
    page.goto("/#/new")
    page.get_by_label("Data files").set_input_files(path)
    names = page.get_by_label("Column names, if it has no header")
    names.fill("day, count")
    names.blur()
    read = page.get_by_role("group", name="What was read")
    expect(read.get_by_role("rowheader")).to_have_text(["day", "count"])
    expect(read).to_contain_text("3 rows")
    expect(read).to_contain_text(MARKUP)

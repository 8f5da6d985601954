import json
import re

import jax.numpy as jnp
import pytest
from playwright.sync_api import expect

from rahmc_client import from_jax
from tests.service.jobs import FIXED, endless, small
from tests.service.web.browsing import download, expect_fault, plot, press, region, rows, traces

MARKUP = "<img src=x onerror=alert(1)><b>&amp;%{x}"


def test_a_job_is_watched_cancelled_extended_downloaded_and_deleted(page, service):
    job_id = service.submit(endless(name="watched"))
    try:
        page.goto("/")
        page.get_by_role("link", name="watched").click()
        verdict = region(page, "Verdict")
        expect(verdict).to_contain_text("this may still change")
        expect(region(page, "Progress").get_by_role("progressbar")).to_have_count(1 + 4)
        name = region(page, "Estimates").get_by_role("button", name="mu", exact=True)
        name.focus()
        for live in (region(page, "Progress"), verdict, region(page, "Estimates")):
            expect(live).not_to_have_text(live.text_content())
        expect(name).to_be_focused()
        press(page, "Cancel")
        expect(verdict).to_contain_text("cancelled after")
    finally:
        status = service.json("POST", f"/jobs/{job_id}/cancel")
    kept = status["kept_draws"]
    expect(verdict).to_contain_text(f"cancelled after {kept:,} draws")

    press(page, "Extend")
    more = page.get_by_label("Further draws per chain")
    more.fill("0")
    more.press("Enter")
    expect_fault(more, "at least 1")
    more.fill("7")
    more.press("Enter")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert service.wait(job_id)["kept_draws"] == kept + 7
    expect(region(page, "Pair")).to_contain_text(f"{4 * (kept + 7):,} draws")

    assert download(page, "Draws as CSV") == (
        f"watched-{job_id}.csv",
        service.download(job_id, format="csv"),
    )
    assert json.loads(download(page, "Summary as JSON")[1]) == service.summary(job_id)

    press(page, "Delete")
    page.keyboard.press("Escape")
    assert service.status(job_id)["state"] == "succeeded"
    press(page, "Delete")
    press(page.get_by_role("dialog"), "Delete")
    expect(page.get_by_role("heading", level=1)).to_have_text("Jobs")
    page.goto(f"/#/jobs/{job_id}")
    expect(page.get_by_role("heading", level=1)).to_have_text("No such job")


def test_modes_have_their_weights_and_one_colour_in_every_plot(page, service, mixture_job):
    page.goto(f"/#/jobs/{mixture_job}")
    expect(region(page, "Verdict")).to_contain_text("weights of the 3 modes")
    modes, draws = service.summary(mixture_job)["modes"], service.draws(mixture_job)

    bars = traces(page, "Occupancy of the modes by chain")
    assert {bar["meta"]: bar["x"] for bar in bars} == {m["index"]: m["occupancy"] for m in modes}
    colours = {bar["meta"]: bar["marker"]["color"] for bar in bars}
    assert len(set(colours.values())) == 3
    for mode, (name, weight, *_) in zip(modes, rows(region(page, "Modes")), strict=True):
        assert name.endswith(f"Mode {mode['index']}")
        shown = [float(number) / 100 for number in re.findall(r"[\d.]+", weight)]
        assert shown == pytest.approx([mode["weight"], mode["weight_mcse"]], abs=0.00051)

    # The plots turn by themselves to the coordinates in which the modes differ.
    *clouds, _ = traces(page, "Scatter of q[2] against q[1]")
    assert {cloud["meta"]: cloud["marker"]["color"] for cloud in clouds} == colours
    for cloud in clouds:
        assert cloud["y"] == draws["q"][draws["mode"] == cloud["meta"]][:, 2].tolist()
    pair = plot(page, "Scatter of q[2] against q[1]")
    expect(pair.locator(".annotation-text")).to_have_count(3)
    pair.locator(".point").first.hover(force=True)
    expect(pair.locator(".hovertext")).to_contain_text(f"Mode {clouds[0]['meta']}")
    for trace, own in zip(traces(page, "Trace of q[1] by chain"), draws["mode"], strict=True):
        assert trace["marker"]["color"] == [colours[mode] for mode in own]
    marginal = traces(page, "Marginal of q[1] by chain")[0]
    assert set(marginal["marker"]["color"]) == set(colours.values())

    page.set_viewport_size({"width": 340, "height": 640})
    for drawn in page.locator(".plot:visible").all():
        expect(drawn.locator("svg").first).to_have_attribute("width", re.compile(r"^2\d\d$"))
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_a_thousand_parameters_and_many_chains_come_a_page_at_a_time(page, service):
    target = {"kind": "builtin", "name": "gaussian", "options": {"dim": 1000}}
    # With three draws the summary has no R-hat to work out, and so costs little.
    job_id = service.run(small(target=target, chains=9, draws=3, warmup=0))
    sizes = []
    page.on("response", lambda reply: "/v1/" in reply.url and sizes.append(len(reply.body())))
    page.goto(f"/#/jobs/{job_id}")
    expect(region(page, "Verdict")).to_contain_text("Not converged")
    expect(region(page, "Verdict")).to_contain_text(
        service.summary(job_id)["warnings"][0]["message"]
    )

    estimates = region(page, "Estimates")
    press(estimates, "Next")
    expect(estimates).to_contain_text(re.compile("21.40 of 1,001"))
    assert [row[0] for row in rows(estimates)] == [f"q[{index}]" for index in range(20, 40)]
    estimates.get_by_label("Find").fill("q[987")
    press(estimates, "q[987]")
    assert len(traces(page, "Trace of q[987] by chain")) == 8

    region(page, "By chain").get_by_label("Chains").select_option("8")
    expect(plot(page, "Ranks of q[987] by chain")).to_contain_text("Chain 8")
    (trace,) = traces(page, "Trace of q[987] by chain")
    assert trace["y"] == service.draws(job_id, var="q")["q"][8, :, 987].tolist()
    expect(region(page, "Tuning").get_by_role("rowheader")).to_have_text(["8"])
    assert max(sizes) < 20_000


def test_a_slow_drawing_does_not_put_its_name_on_a_later_one(page, service):
    target = {"kind": "builtin", "name": "gaussian", "options": {"dim": 3}}
    page.goto(f"/#/jobs/{service.run(small(target=target))}")
    index = page.get_by_label("Variable index")
    index.fill("0")
    plot(page, "Ranks of q[0] by chain")
    page.evaluate("""() => {
      const { react } = Plotly;
      Plotly.react = async (node, data, layout, config) => {
        await react(node, data, layout, config);
        if (layout.uirevision !== "q[1]") return;
        window.slow = "begun";
        await new Promise((done) => setTimeout(done, 1500));
        window.slow = "ended";
      };
    }""")

    index.fill("1")
    page.wait_for_function("() => window.slow")
    index.fill("2")
    page.wait_for_function("() => window.slow === 'ended'")
    plot(page, "Ranks of q[2] by chain")
    assert page.get_by_role("img", name="Trace of q[2] by chain", exact=True).count() == 1


def test_the_keyboard_alone_leads_from_the_list_to_a_plot(page, service):
    def tab_to(control):
        expect(control).to_be_visible()
        for _ in range(80):
            page.keyboard.press("Tab")
            if control.evaluate("control => control === document.activeElement"):
                return
        pytest.fail("Tab never reached the control")

    job_id = service.run(small(name="by keyboard"))
    page.goto("/")
    tab_to(page.get_by_role("link", name="by keyboard"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="by keyboard")).to_be_focused()

    extend = page.get_by_role("button", name="Extend")
    tab_to(extend)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Further draws per chain")).to_be_focused()
    page.keyboard.press("Escape")
    expect(extend).to_be_focused()

    tab_to(page.get_by_role("button", name="x[1, 0]"))
    page.keyboard.press("Enter")
    tab_to(page.get_by_label("Variable index 2"))
    page.keyboard.press("ArrowUp")
    trace = traces(page, "Trace of x[1, 1] by chain")[2]
    assert trace["y"] == service.draws(job_id)["x"][2, :, 1, 1].tolist()


def test_names_stay_text(page, service):
    target = from_jax(lambda position: -(position[MARKUP] ** 2) / 2, {MARKUP: jnp.zeros(())})
    # With such short steps it drifts, and the warning quotes its name.
    service.run(small(name=MARKUP, target=target, sampler=FIXED | {"step_size": 1e-3}))
    page.goto("/")
    page.get_by_role("link", name=MARKUP).click()
    expect(region(page, "Verdict")).to_contain_text(MARKUP)
    expect(page).to_have_title(f"{MARKUP} · rahmc")
    expect(region(page, "Estimates").get_by_role("rowheader").first).to_have_text(MARKUP)
    expect(plot(page, f"Marginal of {MARKUP} by chain").locator(".xtitle")).to_have_text(MARKUP)
    pair = plot(page, f"Scatter of lp against {MARKUP}")
    expect(pair.locator(".xtitle")).to_have_text(MARKUP)
    pair.locator(".point").first.hover(force=True)
    expect(pair.locator(".hovertext")).to_have_text(re.compile(r"^\([^<>]+, [^<>]+\)$"))
    press(page, "Delete")
    expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
    expect(page.locator(":is(main, dialog) :is(img:not(.corner), b)")).to_have_count(0)


@pytest.mark.slow
def test_progress_moves_before_any_draw_and_a_stopped_job_shows_what_it_found(page, service):
    target = {"kind": "builtin", "name": "gaussian_mixture"}
    job_id = service.submit({"target": target, "seed": 1, "warmup": 100, "thin": 10**8, "draws": 1})
    try:
        page.goto(f"/#/jobs/{job_id}")
        progress = region(page, "Progress")
        found = r"% of this stage.*\d calls.*best log density -2\.5\d.*2 modes so far"
        expect(progress).to_contain_text(re.compile(found))
        expect(progress).not_to_have_text(progress.text_content())
    finally:
        service.json("POST", f"/jobs/{job_id}/cancel")
    expect(region(page, "Verdict")).to_contain_text("No draws")
    expect(region(page, "Answer")).to_contain_text("no weights")
    peaks = [float(value) for name, value in rows(region(page, "Answer")) if name == "q[0]"]
    assert sorted(peaks) == pytest.approx([-4, 4], abs=0.01)

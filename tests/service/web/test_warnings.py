"""From a warning to the plot that shows it, and to its mend."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from rahmc_client import expression
from rahmc_core.spec.job import Job
from rahmc_service.web import remedies
from tests.service.jobs import FIXED, TARGET, begin, small
from tests.service.web.browsing import job_on_show, plot, press, region, rows, traces

FUNNEL = expression(
    "-sum(calm**2) / 2 - neck**2 / 18 + normal_logpdf(x, 0, exp(neck))",
    parameters={"calm": {"shape": [2]}, "x": {}, "neck": {}},
)


def warning(page, code):
    return region(page, "Verdict").get_by_role("listitem").filter(has_text=f"({code})")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"warmup": 0, "stop": {"ess": 9}, "sampler": {"mode_jumps": False, "scouting": 0}},
        {"sampler": {"scouting": 900, "target_accept": 0.99, "tempering": False}},
        {"sampler": {"tuning": "dual_averaging", "trajectory_length": 1}},
        {"sampler": FIXED},
    ],
)
def test_every_remedy_gives_another_valid_job(settings):
    job = Job.model_validate({"target": TARGET, "seed": 1} | settings)
    for setting, value in remedies.stronger(job).items():
        fields = job.model_dump(mode="json", exclude_none=True)
        section, _, name = setting.rpartition(".")
        fields.get(section, fields)[name] = value
        assert Job.model_validate(fields).model_dump_json() != job.model_dump_json()


@pytest.mark.slow
def test_a_warning_opens_the_plot_that_shows_it_and_its_advice_is_a_button(page, service):
    job_id = service.run(small(target=FUNNEL, draws=3000))
    draws, summary = service.draws(job_id), service.summary(job_id)
    page.goto(f"/#/jobs/{job_id}")
    message = next(w["message"] for w in summary["warnings"] if w["code"] == "low_ess")
    worst = re.search(r"for (\S+?),? ", message)[1]
    assert worst != "calm[0]"
    press(warning(page, "low_ess"), "See the chains")
    expect(plot(page, f"Trace of {worst} by chain")).to_be_in_viewport()

    press(warning(page, "divergences"), "See the draws")
    scatter = page.get_by_role("img", name=re.compile("Scatter of .* against neck"))
    cloud, crosses = traces(page, scatter.get_attribute("aria-label"))
    assert len(cloud["x"]) < draws["neck"].size
    assert len(crosses["x"]) >= min(draws["diverging"].sum(), 160)
    assert np.isin(crosses["x"], draws["neck"][draws["diverging"]]).all()

    press(warning(page, "low_ess"), "Extend the job")
    expect(page.get_by_label("Further draws per chain")).to_be_focused()
    page.keyboard.press("Escape")
    expect(warning(page, "low_ess").get_by_role("button", name="with stop")).to_be_visible()
    press(warning(page, "divergences"), "Run again with sampler.step_size = 0.075")
    expect(page).not_to_have_url(re.compile(job_id))
    again = job_on_show(page)
    service.json("POST", f"/jobs/{again}/cancel")
    expected = small(target=FUNNEL, draws=3000, sampler=FIXED | {"step_size": 0.075})
    assert service.json("GET", f"/page/jobs/{again}/request") == expected


@pytest.mark.slow
def test_a_cancelled_job_counts_only_the_draws_that_it_kept(page, service):
    slow = FIXED | {"steps": 2000}
    job_id = begin(service, small(target=FUNNEL, sampler=slow, chains=3, draws=200_000), draws=50)
    kept = service.json("POST", f"/jobs/{job_id}/cancel")["kept_draws"]
    diverged = service.draws(job_id)["diverging"].sum(1)
    page.goto(f"/#/jobs/{job_id}")
    expect(warning(page, "divergences")).to_contain_text(f"{diverged.sum()} of {3 * kept} ")
    assert [row[2] for row in rows(region(page, "Tuning"))] == [f"{n:,}" for n in diverged]
    expect(page.get_by_text(f"3 chains \N{MULTIPLICATION SIGN} {kept:,} draws")).to_be_visible()
    expect(page.locator("main")).not_to_contain_text("200,000", use_inner_text=True)
    expect(page.get_by_text("ran for")).to_have_text(
        re.compile(rf"ran for ({service.status(job_id)['seconds']:.1f}|\d\d+) s")
    )

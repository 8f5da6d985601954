from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.service.jobs import FIXED
from tests.service.web.browsing import download, expect_fault, field, plot, press, region
from tests.service.web.plugin import COMPLAINT
from tests.serving import start_service

TOKEN = "s3cret&=?"


@pytest.fixture(scope="module")
def service(has_browser):
    plugin = "touchy=tests.service.web.plugin:touchy"
    env = {"RAHMC_TOKEN": TOKEN, "PYTHONPATH": Path(__file__).parents[3]}
    with start_service("--plugin", plugin, env=env) as running:
        yield running


def touchy_job(reach):
    target = {"kind": "plugin", "name": "touchy", "parameters": {"x": {}}, "data": {"reach": reach}}
    return {"target": target, "sampler": FIXED, "init": {"x": 0.0}, "warmup": 0, "draws": 20}


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    press(page, "Continue")


def test_the_token_is_asked_for_once_and_serves_for_plots_and_downloads(page, service):
    job_id = service.run(touchy_job(reach=100.0))
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"/#/jobs/{job_id}")
    for wrong, message in [("pässword", "ASCII"), ("guess", "refused")]:
        sign_in(page, wrong)
        expect_fault(page.get_by_label("Token"), message)
    sign_in(page, TOKEN)
    page.reload()
    plot(page, "Trace of x by chain")
    expected = (f"{job_id}.csv", service.download(job_id, format="csv"))
    assert download(page, "Draws as CSV") == expected
    assert not any("s3cret" in address for address in addresses)

    press(page, "Forget token")
    page.reload()
    expect(page.get_by_label("Token")).to_be_focused()
    assert page.request.get(f"/v1/page/jobs/{job_id}/pair?x=x&y=lp").status == 401


@pytest.mark.slow
def test_a_prompt_for_the_token_loses_no_edit_and_leaves_no_error(page, service):
    page.goto(f"/#/new/{service.run(touchy_job(reach=100.0))}")
    sign_in(page, TOKEN)
    field(page, "Draws").fill("21")
    page.evaluate("import('./static/js/token.js').then(({ token }) => token.set('outdated'))")
    press(page, "Start sampling")
    expect_fault(page.get_by_label("Token"), "refused")
    sign_in(page, TOKEN)
    expect(field(page, "Draws")).to_have_value("21")
    expect(page.locator(".fault:visible")).to_have_count(0)


def test_a_failed_job_shows_its_error_as_text(page, service):
    status = service.wait(service.submit(touchy_job(reach=0.0)))
    page.goto(f"/#/jobs/{status['id']}")
    sign_in(page, TOKEN)
    expect(region(page, "Verdict")).to_contain_text("The job failed")
    expect(region(page, "Verdict")).to_contain_text(COMPLAINT)
    expect(page.locator("main :is(img:not(.corner), b)")).to_have_count(0)


def test_the_api_reference_sends_requests_with_the_token(page):
    page.goto("/docs")
    page.locator("button.authorize").click()
    page.locator(".modal-ux input").fill(TOKEN)
    page.keyboard.press("Enter")
    page.locator(".btn-done").click()
    page.get_by_text("List Targets").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("touchy")

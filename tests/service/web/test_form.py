import json

import pytest
from playwright.sync_api import expect

from tests.service.jobs import FIXED, small
from tests.service.web.browsing import expect_fault, field, job_on_show, press, region


def start_from(form, name):
    field(form, "Start from").select_option(name)


def submitted(form, service):
    """The layout and status of the job, which is cancelled."""
    press(form, "Start sampling")
    job_id = job_on_show(form)
    status = service.json("POST", f"/jobs/{job_id}/cancel")
    return service.json("GET", f"/jobs/{job_id}/layout"), status


def test_an_example_starts_with_its_own_data(form, service):
    expect(field(form, "Further fields, as JSON")).to_have_value('{"stop":{"max_draws":20000}}')
    layout, status = submitted(form, service)
    assert (status["name"], status["seed"], layout["dimension"]) == ("galaxies", 1, 8)


def test_every_example_is_a_valid_job_but_for_one_fault(form):
    for name in ("period", "two-peaks"):
        start_from(form, name)
        form.get_by_text("Advanced").click()
        further = field(form, "Further fields, as JSON")
        # `init` is checked last, once the target and its data have been accepted.
        further.fill('{"init": {"nothing": 0}}')
        press(form, "Start sampling")
        expect_fault(further, "nothing")


def test_a_builtin_takes_options_and_a_seed_keeps_every_digit(form, service):
    start_from(form, "bimodal")
    field(form, "weight").fill("1.5")
    press(form, "Start sampling")
    expect_fault(field(form, "weight"), "less than 1")
    field(form, "weight").fill(".25")
    field(form, "dim").fill("5")
    field(form, "Seed").fill(str(2**63 - 1))
    layout, status = submitted(form, service)
    assert (layout["dimension"], status["seed"]) == (5, 2**63 - 1)
    expect(form.get_by_text(f"seed {2**63 - 1}")).to_be_visible()


def test_a_model_of_ones_own_runs_on_a_csv_and_stays_in_the_form(form, service):
    def choose(content):
        file = {"name": "heights.csv", "mimeType": "text/csv", "buffer": content}
        field(form, "Data files").set_input_files(file)

    start_from(form, "two-peaks")
    density = "sum(normal_logpdf(height, x, 1))"
    field(form, "Log density").fill(density)
    press(form, "Add a derived value")
    form.keyboard.type("average")
    field(form, "Expression").fill("mean(height)")
    form.get_by_text("Advanced").click()
    field(form, "Further fields, as JSON").fill(json.dumps({"sampler": FIXED}))
    choose(b"who,height\na,1.5\nb,\nc,2.5\n")
    press(form, "Start sampling")
    expect_fault(field(form, "Data files"), "height")

    choose(b"who,height\na,1.5\nb,5\nc,2.5\n")
    press(form, "Start sampling")
    job_id = job_on_show(form)
    assert service.wait(job_id)["state"] == "succeeded"
    assert service.summary(job_id)["variables"]["average"]["mean"] == pytest.approx(3)
    form.go_back()
    expect(field(form, "Log density")).to_have_value(density)


def test_each_fault_stands_beside_its_field(form):
    sigma = form.get_by_role("group", name="parameter sigma")
    centres = form.get_by_role("group", name="derived value centres")
    form.get_by_text("Advanced").click()
    further = field(form, "Further fields, as JSON")
    for control, wrong, message in [
        (field(form, "Chains"), "0", "at least 1"),
        (field(form, "Draws"), "many", "whole number"),
        (field(form, "Log density"), "sum(velocity * mu[0]) ^ 2", "**"),
        (field(sigma, "Shape"), "[-1]", "at least 0"),
        (field(sigma, "Upper"), "[1, 2]", "does not broadcast"),
        (field(centres, "Expression"), "sort(mew)", "mew"),
        (further, '{"sampler": {"tunning": "auto"}}', "sampler.tunning: is not a known field"),
        (further, '{"thin": }', "not JSON"),
        (further, '{"chains": 2}', "its own field"),
    ]:
        right = control.input_value()
        control.fill(wrong)
        press(form, "Start sampling")
        expect_fault(control, message)
        # A bound that does not fit the shape marks both.
        marked = form.locator("[aria-invalid=true]")
        expect(marked).to_have_count(2 if "broadcast" in message else 1)
        expect(marked.first).to_be_focused()
        expect(control).to_have_value(wrong)
        control.fill(right)

    field(sigma, "Name").fill("mu")
    press(form, "Start sampling")
    expect_fault(field(region(form, "Model"), "Name").nth(1), "used above")


def test_the_text_of_a_job_file_is_taken(form, service):
    start_from(form, "file")
    job = field(form, "Job")
    job.fill(job.input_value() + "\ndraws: -1")
    press(form, "Start sampling")
    expect_fault(job, "draws: must be at least 1")
    job.fill(json.dumps(small(name="pasted")))
    assert submitted(form, service)[1]["name"] == "pasted"


def test_a_job_whose_reply_was_lost_is_not_started_twice(form, service):
    start_from(form, "file")
    field(form, "Job").fill(json.dumps(small(name="once")))
    form.evaluate("""() => {
      const real = fetch;
      window.fetch = async (...request) => {
        window.fetch = real;
        await real(...request);
        throw new TypeError("the reply was lost");
      };
    }""")
    press(form, "Start sampling")
    expect(form.get_by_text("does not answer: try again")).to_be_visible()
    submitted(form, service)
    assert [job["name"] for job in service.json("GET", "/jobs")["jobs"]].count("once") == 1

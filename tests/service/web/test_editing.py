"""Writing a model and running one again, with no data mixed up and no typing lost."""

import json

import pytest
from playwright.sync_api import expect

from tests.service.jobs import FIXED
from tests.service.web.browsing import expect_fault, field, job_on_show, press, region

pytestmark = pytest.mark.slow

FIT = "sum(normal_logpdf(value, mu, error))"
FIRST = b"time,value,error\n1,5,1\n2,7,1\n"
SECOND = b"time,flux,error\n1,50,2\n2,70,2\n"


def choose(page, name, content):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    field(page, "Data files").set_input_files(file)


def write_model(form, density=FIT):
    press(form, "Write your own model")
    field(form, "Name").first.fill("mu")
    field(form, "Log density").fill(density)
    form.get_by_text("Advanced").click()
    field(form, "Further fields, as JSON").fill(json.dumps({"sampler": FIXED}))
    for count in ("Warm-up", "Draws"):
        field(form, count).fill("10")


def run(form, service):
    """The data of the job that the form starts."""
    press(form, "Start sampling")
    job_id = job_on_show(form)
    service.json("POST", f"/jobs/{job_id}/cancel")
    return service.json("GET", f"/page/jobs/{job_id}/request")["target"].get("data")


def edit(page):
    page.get_by_role("link", name="Edit and run again").click()
    expect(field(page, "Start from")).to_be_visible()


def origin(form, name):
    earlier = form.get_by_role("group", name="Data of the earlier job")
    return earlier.get_by_role("row", name=name).get_by_role("cell").last


def test_a_new_file_never_borrows_the_earlier_jobs_columns_unasked(form, service):
    write_model(form)
    choose(form, "first.csv", FIRST)
    run(form, service)
    edit(form)
    expect(origin(form, "value")).to_have_text("first.csv")
    choose(form, "second.csv", SECOND)
    expect(origin(form, "error")).to_have_text("second.csv")
    expect(origin(form, "value")).to_have_text("not kept")
    press(form, "Start sampling")
    expect_fault(field(form, "Log density"), "second.csv has no 'value'")

    field(form, "Keep value").check()
    expect(origin(form, "value")).to_have_text("the earlier job")
    assert run(form, service) == {"value": [5, 7], "error": [2, 2]}
    said = "Read from second.csv. Kept from an earlier job: value."
    expect(region(form, "Model")).to_contain_text(said)


def test_an_edit_can_use_other_columns_and_survives_back(form, service):
    write_model(form)
    choose(form, "first.csv", FIRST)
    run(form, service)
    form.reload()
    edit(form)
    density, sloped = field(form, "Log density"), FIT.replace("mu", "mu * time")
    density.fill(sloped)
    form.go_back()
    edit(form)
    expect(density).to_have_value(sloped)
    assert run(form, service)["time"] == [1, 2]
    form.go_back()
    expect(density).to_have_value(sloped)

    # Those edits have become a job, so the first job's link leads to its own model again.
    form.go_back()
    edit(form)
    expect(density).to_have_value(FIT)


def test_column_names_go_with_the_file_that_they_described(form):
    write_model(form)
    names = field(form, "Column names, if it has no header")
    read = form.get_by_role("group", name="What was read").get_by_role("rowheader")
    for clear in (True, False):
        choose(form, "bare.txt", b"1 5 1\n2 7 1\n")
        names.fill("a, b, c")
        expect(read).to_have_text(["a", "b", "c"])
        if clear:
            press(form, "Clear")
        choose(form, "first.csv", FIRST)
        expect(read).to_have_text(["time", "value", "error"])


def test_a_mended_file_can_be_chosen_again(form, service, tmp_path):
    write_model(form)
    (path := tmp_path / "curve.csv").write_bytes(SECOND)
    field(form, "Data files").set_input_files(path)
    press(form, "Start sampling")
    expect_fault(field(form, "Log density"), "has no 'value'")
    path.write_bytes(FIRST + b"3,9,1\n")
    press(form, "Start sampling")
    expect_fault(field(form, "Data files"), "choose it again")
    field(form, "Data files").set_input_files(path)
    expect(form.get_by_role("heading", name="curve.csv: 3 rows")).to_be_visible()
    expect(form.locator("[aria-invalid=true]")).to_have_count(0)
    assert run(form, service)["value"] == [5, 7, 9]


def test_faults_in_a_model_with_a_file_say_where_they_are(form, service):
    write_model(form)
    choose(form, "first.csv", FIRST)
    density, lower, upper = (field(form, label) for label in ("Log density", "Lower", "Upper"))
    for second_line, message in [
        ("+ normal_logpdf(muu, 0, 9)", "did you mean 'mu'? (at line 2, column 17"),
        ("normal_logpdf(mu, 0, 9)", "is missing; a product needs *, as in 2 * x (at line 2"),
    ]:
        density.fill(f"{FIT}\n{second_line}")
        press(form, "Start sampling")
        expect_fault(density, message)

    density.fill(FIT)
    lower.fill("3")
    upper.fill("2")
    press(form, "Start sampling")
    expect_fault(lower, "lower (3) must be below upper (2)")
    expect(field(form, "Name").first).not_to_have_attribute("aria-invalid", "true")
    upper.fill("2*pi")
    expect(form.locator("[aria-invalid=true], .fault:visible")).to_have_count(0)
    assert run(form, service)["value"] == [5, 7]


def test_the_form_lists_the_functions(form):
    form.goto("/#/new?start=own")
    expect(field(form, "Log density")).to_have_value("")
    form.get_by_text("Functions and densities").click()
    for call in ("student_t_logpdf(x, df, loc, scale)", "arctan2(y, x)", "pi"):
        expect(form.get_by_text(call, exact=True)).to_be_visible()


def test_a_table_can_be_pasted(form, service):
    write_model(form)
    form.get_by_text("Paste data").click()
    field(form, "Pasted data").fill(FIRST.decode().replace(",", "\t"))
    expect(form.get_by_role("heading", name="the pasted data: 2 rows")).to_be_visible()
    assert run(form, service) == {"value": [5, 7], "error": [1, 1]}


def test_word_of_an_outage_goes_when_the_service_is_back(form):
    write_model(form, "-mu**2")
    said = form.get_by_text("does not answer").filter(visible=True)
    form.context.set_offline(True)
    press(form, "Start sampling")
    expect(said).to_have_count(2)
    form.context.set_offline(False)
    expect(said).to_have_count(0)


def test_a_stan_program_says_what_data_it_needs_and_counts_the_rows_itself(form, service):
    pytest.importorskip("stanli")
    press(form, "A Stan program")
    field(form, "Stan program").fill(
        "data { int N; vector[N] value; } parameters { real mu; } model { value ~ normal(mu, 1); }"
    )
    press(form, "Start sampling")
    expect_fault(field(form, "Data files"), "value: vector[N]")
    field(form, "Pasted data").fill(FIRST.decode())
    assert run(form, service)["value"] == [5, 7]

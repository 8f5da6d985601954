import re

import pytest
from playwright.sync_api import expect

from tests.service.web.browsing import expect_fault, field, press, region

pytestmark = pytest.mark.slow


def test_an_integer_is_declared_in_the_form_and_each_value_gets_its_probability(form):
    press(form, "Write your own model")
    field(form, "Name").first.fill("k")
    field(form, "Constraint").select_option("integer")
    field(form, "Lower").fill("0.5")
    field(form, "Upper").fill("2")
    field(form, "Log density").fill("binomial_logpmf(k, 2, 0.8)")
    field(form, "Seed").fill("1")
    press(form, "Start sampling")
    expect_fault(field(form, "Lower"), "integer")
    field(form, "Lower").fill("0")
    press(form, "Start sampling")

    expect(region(form, "Verdict").get_by_role("heading")).to_have_text("Converged")
    chances = region(form, "Probabilities").get_by_role("listitem")
    expect(chances).to_contain_text(["0:", "1:", "2:"])
    shown = [float(re.search(r"([\d.]+)%", text)[1]) for text in chances.all_text_contents()]
    assert shown == pytest.approx([4, 32, 64], abs=4)
    form.get_by_role("link", name="Edit and run again").click()
    expect(field(form, "Constraint")).to_have_value("integer")

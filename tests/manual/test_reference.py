"""The reference page is the schema's own account of itself."""

import re
from pathlib import Path

import pytest

from fishopt.io.reference import equations, reference

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"


@pytest.mark.slow
def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run: python -m fishopt.io.reference"
    assert PAGE.with_name("equations.md").read_text(encoding="utf-8") == equations()


def test_every_key_has_a_meaning_and_every_link_a_heading():
    page = reference()
    assert [row for row in page.splitlines() if row.endswith("| |") or " object at " in row] == []
    headings = {title.lower().replace(" ", "-") for title in re.findall(r"^### (.*)", page, re.M)}
    assert {"growth", "mesh-ogive", "gillnet-curve"} <= set(re.findall(r"\]\(#(.*?)\)", page)) <= headings

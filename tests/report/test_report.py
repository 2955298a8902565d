"""The report as a page, as text, and in a notebook."""

import base64
import io
import os
import re
import shutil
import subprocess
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import fishopt as fo
from fishopt.formatting import brief_form
from fishopt.modelling.results.result import contents
from fishopt.presentation.drawing import Drawings
from fishopt.presentation.labels import Labels
from fishopt.report import images
from fishopt.report.cells import aligned, shown
from fishopt.report.page import page
from fishopt.report.text import WIDTH, result_text, table_text
from tests.support import results

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def words(html):
    body = re.sub(r"<head>.*?</head>", "", html, flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def drawings(html):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', html)
    return [ElementTree.fromstring(base64.b64decode(image)) for image in found]


@pytest.mark.slow
@pytest.mark.parametrize("kind", results.KINDS)
def test_every_kind_has_a_whole_page(kind):
    result = results.solved(kind)
    html = page(result)
    title = getattr(result.problem, "title", "") or kind.capitalize()
    answer = Labels.of(result).in_sentence(brief_form(contents(result).text))
    assert words(html).startswith(f"{title} {answer if result.status == 'solved' else result.answer}")
    assert html.count("<img", 0, html.index("<h2>")) == 1
    headings = " ".join(re.findall(r"<(?:th|dt|h3|summary|figcaption)\b[^>]*>([^<]*)", html))
    assert not re.search(r"[a-z]_[a-z]", headings)
    sections = ["Results", "Check"] + ["Inputs"] * (kind != "comparison")
    assert re.findall(r"<h2>(.*?)</h2>", html) == sections
    assert "<img" in html and "could not be drawn" not in html
    assert ('class="graph"' in html) == (getattr(result.problem, "fishery", None) is not None)
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|srcset|href)="([^"]*)"', html))
    assert not re.search(r"\b(nan|None(?!\.)|np\.float64)\b", words(html) + result_text(result))
    assert result.answer in result_text(result) and result.answer in words(result._repr_html_())


@pytest.mark.slow
def test_the_page_has_the_figures_the_plots_and_the_graph():
    result = fo.load("cod-4tvn").solve()
    html, plots = page(result), result.plot()
    assert "fixed 0.9819 cod mobile 0.2675 cod" in words(html)
    assert (
        re.findall(r'<img alt="(.*?)"', html)
        == re.findall(r'<img alt="(.*?)"', plots._repr_html_())
        == list(plots)
    )
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in plots.values())
    assert re.findall(r"<title>(\w+ takes cod)</title>", html) == ["fixed takes cod", "mobile takes cod"]
    assert "3 70,000 0.536" in words(html) and result.problem.source in words(html)


@pytest.mark.slow
def test_an_unsolved_result_says_so_first():
    result = results.infeasible()
    html = page(result)
    assert words(html).startswith(f"{result.problem.title} There is no solution: {result.message}")
    assert "No answer passed the check" in html and "could not be drawn" not in html
    assert result_text(result).splitlines()[1] == f"infeasible: {result.message}"


def test_a_study_that_was_partly_solved_keeps_its_figures():
    html = page(results.solved("sweep"))
    assert "Not every solve passed the check" in html and "<h3>Points</h3>" in html


@pytest.mark.slow
def test_warnings_are_beside_the_answer_and_plots_before_tables():
    result = fo.load("cod-4tvn").solve()
    result.warnings.append("Look twice.")
    html, text = page(result), result_text(result)
    assert 'class="status warned"' in html and 'class="status solved"' not in html
    assert html.index("Look twice.") < html.index("<img") < html.index("<table")
    assert text.split(result.answer)[1].startswith("\n\nwarning: ")


@pytest.mark.slow
def test_names_stay_text():
    result = results.awkwardly_named()
    html = page(result)
    assert "<script" not in html + result._repr_html_() and "could not be drawn" not in html
    in_plots = " ".join(text for image in drawings(html) for text in image.itertext())
    for name in results.AWKWARD:
        assert name in words(html) and name in in_plots


@pytest.mark.slow
def test_a_large_result_makes_a_small_page():
    species = [fo.Species(f"s{k}", ages=range(12), numbers=range(12)) for k in range(21)]
    harvests = [fo.Harvest(fleet, stock.name, f_at_age=0.1) for stock in species for fleet in "abc"]
    fishery = fo.Fishery(species, map(fo.Fleet, "abc"), harvests)
    rows = [{"run": k, "x": k / 7} for k in range(10_000)]
    result = results.made_up(tables={"runs": rows, "more": rows}, fishery=fishery)
    html, text = page(result), result_text(result)
    assert len(html) < 200_000 and html.count(" takes s") == 63
    assert "The first 500 of 10,000 rows. All of them are in runs.csv." in html
    assert "runs (the first 20 of 10,000 rows)" in text and "also: more (10,000 rows)" in text


def test_a_crowded_plot_is_a_bitmap_and_a_failed_one_loses_nothing_else(monkeypatch):
    figure = Figure()
    figure.add_subplot().scatter(*np.random.default_rng(0).random((2, 4000)))
    monkeypatch.setattr(images, "figures", lambda _: Drawings({"Cloud": figure}))
    assert "data:image/png" in page(results.made_up())
    monkeypatch.setattr(images, "figures", lambda _: 1 / 0)
    html = page(results.made_up(text="Forty-two."))
    assert "could not be drawn: ZeroDivisionError" in html and "Forty-two." in html


def test_text_flattens_a_summary_and_cuts_a_wide_table():
    summary = {"rent": {"a": 1.5, "b": None}, "years": (1, 2), "lost": np.nan}
    row = {"fleet": "a"} | {f"column_{k}": k / 3 for k in range(20)}
    tables = {"wide": [row], "lesser": [{"n": k} | row for k in range(6)]}
    lines = result_text(results.made_up(summary=summary, tables=tables)).splitlines()
    assert lines[-1].startswith("  (with --out or --json, also column_")
    assert lines[2:5] == ["rent.a  1.5", "years   1, 2", ""]
    headers = [line.split() for line in lines if line.startswith("  fleet")]
    assert [name for header in headers for name in header[1:]] == list(row)[1:]
    assert len(headers) > 1 and max(map(len, lines)) <= WIDTH


def test_numbers_and_names_line_up():
    assert table_text([{"name": "鱈", "n": 1}, {"name": "cod", "n": 22}]) == "name   n\n鱈     1\ncod   22"
    assert list(map(shown, [-0.0, 1234567.8, 1 / 3, 1e-9, "a\x1b[2J"])) == [
        "0",
        "1,234,568",
        "0.33333",
        "1e-09",
        "a [2J",
    ]
    assert aligned([1.5, 0.25, None, 1e-12]) == ["1.50", "0.25", "", "1e-12"]
    assert aligned([354041000.0, 1.4142]) == ["354,041,000", "1.41"]


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_in_a_browser(tmp_path):
    results.awkwardly_named().save(tmp_path)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--window-size=1100,2400"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    command = [CHROMIUM, *flags, "--enable-logging=stderr", "--dump-dom", (tmp_path / "report.html").as_uri()]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert "<script" not in re.sub(r'"[^"]*"', "", run.stdout) and ":CONSOLE" not in run.stderr
    assert all(name in words(run.stdout) for name in results.AWKWARD)
    pixels = (255 * imread(io.BytesIO((tmp_path / "page.png").read_bytes()))[..., :3]).round()
    # The tint behind the answer shows that the style was let in, and the blue that the plots were.
    assert (pixels[:300] == (0xEF, 0xF8, 0xF4)).all(axis=-1).sum() > 10_000
    assert (pixels == (0x00, 0x72, 0xB2)).all(axis=-1).sum() > 2_000

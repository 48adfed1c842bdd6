"""Taking tables and figures from the pages, and following their links, in headless Chromium."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.pages import Page

pytestmark = pytest.mark.slow

CLIPBOARD = """async (kind) => (await (await navigator.clipboard.read())[0].getType(kind)).text()"""


def test_every_table_copies_with_its_headings_and_caveats(baseline_run, visit, read_page):
    page, tables = visit(baseline_run.report_path), read_page(baseline_run.report_path).tables
    buttons = page.locator("button.copy").all()
    assert len(buttons) == len(tables) > 6
    for button, table in zip(buttons, tables, strict=True):
        button.click()
        *lines, caveat = page.evaluate(CLIPBOARD, "text/plain").splitlines()
        assert [line.split("\t") for line in lines] == table
        assert Page(page.evaluate(CLIPBOARD, "text/html")).tables == [table]
        assert caveat == "Synthetic data"


def test_a_table_that_is_selected_by_hand_keeps_its_columns(baseline_run, visit):
    page = visit(baseline_run.report_path)
    page.locator("table").first.select_text()
    page.keyboard.press("ControlOrMeta+c")
    rows = [
        line.split("\t") for line in page.evaluate(CLIPBOARD, "text/plain").strip().splitlines()
    ]
    auc = next(row for row in rows if row[0] == "AUC")[rows[0].index("Per subject (12)")]
    assert auc.startswith(f"{baseline_run.metrics['subject']['auc']['value']:.3f}")


def test_a_figure_is_saved_in_three_formats(baseline_run, visit):
    page, files = visit(baseline_run.report_path), {}
    figures = page.locator("figure:has(img[data-name])")
    assert figures.count() == page.locator("[data-save=pdf]").count()
    assert figures.count() == len(list(baseline_run.folder.glob("figures/*.svg")))
    for kind in ("SVG", "PDF", "PNG"):
        with page.expect_download() as download:
            figures.first.get_by_role("button", name=kind).click()
        files[download.value.suggested_filename] = Path(download.value.path()).read_bytes()
    assert files["roc.svg"] == (baseline_run.folder / "figures/roc.svg").read_bytes()
    assert re.search(rb"\A%PDF.*MediaBox \[ 0 0 302\.4 259\.2 \]", files["roc.pdf"], re.S)
    picture = Image.open(io.BytesIO(files["roc.png"]))
    assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert picture.size == pytest.approx((4.2 * 300, 3.6 * 300), abs=2)
    curve = (np.asarray(picture.convert("RGB")) == (0x00, 0x72, 0xB2)).all(axis=2)
    assert curve.sum() > 1000


def test_the_contents_lead_to_each_section_and_nothing_is_wider_than_a_phone(cnn_run, visit):
    page = visit(cnn_run.report_path)
    assert page.locator("nav a").all_inner_texts() == page.locator("h2").all_inner_texts()
    page.get_by_role("link", name="Subgroups").click()
    assert page.get_by_role("heading", name="Subgroups").bounding_box()["y"] == pytest.approx(
        0, abs=2
    )
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_comparison_has_a_verdict_one_table_one_plot_and_links(
    cnn_run, baseline_run, kshf_command, visit
):
    for run, name in ((cnn_run, "a #1"), (baseline_run, "b 100%")):
        shutil.copytree(run.folder, Path("my runs", name))
    kshf_command("compare", "my runs", "--out", "compared")
    page = visit("compared/report.html")
    better, worse = sorted((cnn_run, baseline_run), key=lambda run: -run.scores["auc"]["value"])
    assert page.inner_text(".verdict").startswith(f'"{better.metrics["model"]} on')
    assert (page.locator("table:visible").count(), page.locator("img:visible").count()) == (1, 1)
    for k, run in enumerate((better, worse)):
        page.locator("table a").nth(k).click()
        page.get_by_text(f"Model {run.title}").wait_for()
        page.go_back()

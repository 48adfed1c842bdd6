"""The pages as someone uses them, in headless Chromium."""

import base64
import csv
import io
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import soundfile

from kshf.cohort import load_cohort
from kshf.report.pages import without_folders
from kshf.report.verdict import verdict

pytestmark = pytest.mark.slow

NOW = "document.querySelector('audio').currentTime"
PLAYED = """async () => {
  const reader = new FileReader();
  reader.readAsDataURL(window.lastBlob);
  await new Promise((done) => (reader.onload = done));
  return reader.result.split(",")[1];
}"""


def play_and_seek(page, player):
    player.get_by_role("button", name="Play").click()
    page.wait_for_function(f"{NOW} > 0.3")
    wave, seconds = player.locator(".wave"), float(player.get_attribute("data-seconds"))
    box = wave.bounding_box()
    wave.click(position={"x": 0.75 * box["width"], "y": 5})
    player.get_by_role("button", name="Pause").click()
    assert 0.74 <= page.evaluate(NOW) / seconds < 0.95
    assert 0.74 <= (player.locator(".cursor").bounding_box()["x"] - box["x"]) / box["width"] < 0.95


def test_check_plays_seeks_and_gives_the_manifest_of_what_is_ticked(
    kshf_command, manifest, trained, visit, tmp_path, monkeypatch
):
    folder = shutil.copytree(manifest.parent, tmp_path / "study")
    monkeypatch.setattr("kshf.report.playback._EMBEDDED_BYTES", 200_000)
    kshf_command("check", f"cohort.path={folder}")
    page = visit("check/report.html")
    assert "holds the sound of the recordings, together with the folder" in page.inner_text("body")
    rows = page.locator("article")
    for row in (rows.first, rows.last):  # One lies in the page, and one beside it.
        play_and_seek(page, row)

    rows.last.get_by_role("checkbox").uncheck()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the manifest").click()
    download.value.save_as(folder / "kept.csv")
    whole, kept = load_cohort(folder).table, load_cohort(folder / "kept.csv").table
    expected = whole[whole.recording != rows.last.locator("strong").inner_text()]
    assert kept.to_numpy().tolist() == expected.to_numpy().tolist()
    run = trained("model=gaussian_nb", f"cohort.path={folder / 'kept.csv'}")
    assert list(run.predictions.recording) == list(expected.recording)

    kshf_command("check", f"cohort.path={folder}", "sounds=false")
    assert "data-sound" not in Path("check/report.html").read_text("utf-8")
    assert not Path("check/report.sounds").exists()


def test_check_keeps_the_choice_over_a_reload_and_tags_copies(kshf_command, manifest, visit):
    Path("sounds").mkdir()
    for name, source in (("a", "s0001_1"), ("b", "s0001_1"), ("c", "s0002_1"), ("e", "s0003_1")):
        shutil.copy(manifest.with_name(f"{source}.wav"), f"sounds/{name}.wav")
    sound, rate = soundfile.read("sounds/c.wav")
    soundfile.write("sounds/d.wav", 0.5 * sound[rate:], rate)
    kshf_command("check", "cohort.path=sounds", "pictures=false")
    page = visit("check/report.html")
    rows = {name: page.locator(f"[data-recording='{name}.wav']") for name in "abcde"}
    tags = {
        name: row.locator(".tag", has_text="copy").all_inner_texts() for name, row in rows.items()
    }
    assert tags["a"] == ["copy (set 1) of b.wav"]
    assert (tags["d"], tags["e"]) == (["copy (set 2) of c.wav"], [])

    assert page.inner_text("#kept") == "5 of 5 recordings are kept."
    rows["b"].get_by_role("checkbox").uncheck()
    page.reload()
    assert [n for n, row in rows.items() if not row.get_by_role("checkbox").is_checked()] == ["b"]
    assert page.inner_text("#kept") == "4 of 5 recordings are kept."
    page.get_by_role("button", name="Undo my changes").click()
    page.reload()
    assert page.inner_text("#kept") == "5 of 5 recordings are kept."


def test_play_skips_the_pump_follows_the_keyboard_and_stops_when_hidden(kshf_command, visit):
    kshf_command("simulate", "study", "--subjects", "2", "--pump")
    kshf_command("check", "cohort.path=study")
    start_s = pd.read_csv("check/recordings.csv").start_s[0]
    page = visit("check/report.html")
    first, second = (page.locator(f"[data-recording='s000{k}_1.wav']") for k in (1, 2))
    first.get_by_role("button", name="Play").click()
    first.get_by_role("button", name="Pause").click()
    assert 5 < start_s <= page.evaluate(NOW) + 0.01 < start_s + 2

    slider = first.get_by_role("slider")
    for key in ("Home", "PageUp", "PageUp", "ArrowRight", "ArrowRight", "ArrowLeft"):
        slider.press(key)
    assert (page.evaluate(NOW), slider.get_attribute("aria-valuenow")) == (11, "11.0")
    tick = first.locator("[data-tick='10 s']").bounding_box()["x"]
    slider.press("ArrowLeft")
    assert first.locator(".cursor").bounding_box()["x"] == pytest.approx(tick, abs=2)

    second.get_by_role("button", name="Play").click()
    second.get_by_role("button", name="Pause").wait_for()
    slider.press("Space")  # The first recording resumes where its cursor stands.
    first.get_by_role("button", name="Pause").wait_for()
    assert 10 <= page.evaluate(NOW) < 12
    page.get_by_label("Filter").fill("s0002")
    assert page.evaluate("document.querySelector('audio').paused")


def test_a_click_on_the_evidence_plays_from_the_time_on_its_axis(trained, visit):
    cohort = ["cohort.synthetic.subjects=12", "cohort.synthetic.pump=true"]
    run = trained("experiment=best", *cohort, "report=true")
    page = visit(run.report_path)
    player = page.locator("figure.recording").first
    drawing = ElementTree.parse(run.folder / "figures/case_0.svg").getroot()
    *_, width, height = map(float, drawing.get("viewBox").split())
    texts = list(drawing.iterfind(".//{*}text"))
    title = next(k for k, text in enumerate(texts) if text.text.startswith("Evidence for"))
    label = max(k for k in range(title) if texts[k].text == "Time (s)")
    tick = texts[label - 2]  # The last tick but one of the evidence's time axis.
    player.locator("img").scroll_into_view_if_needed()
    box = player.locator("img").bounding_box()
    x, y = float(tick.get("x")) / width, (float(tick.get("y")) - 30) / height
    page.evaluate("document.querySelector('audio').defaultPlaybackRate = 0")  # Hold it still.
    page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])
    player.get_by_role("button", name="Pause").wait_for()
    assert page.evaluate(NOW) == pytest.approx(float(tick.text), abs=0.15)


def test_the_downloaded_manifest_has_the_users_cells(kshf_command, manifest, visit, tmp_path):
    folder = shutil.copytree(manifest.parent, tmp_path / "study")
    texts = ["HTN /DM", "/home/ann/scans/1.dcm", "C:\\echo\\a.avi", 'a "b", <c> &amp; d', "心衰 é"]
    texts += ["two\nlines", "two\r\nlines", "data:1 /2/3"]
    header = ["path", "label", "subject", "history", "seen", "age", "flags", "sound"]
    rows = [
        [f"s{k:04}_1.wav", ["ill /a/b", "well"][k % 2], f"p /{k}/", text, "12/03/2021", "71"]
        for k, text in enumerate(texts, 1)
    ]
    rows = [[*row, "smoker", "S3 /S4"] for row in rows]
    with (folder / "manifest.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows, ["gone.wav", *rows[0][1:]]])
    kshf_command("check", f"cohort.path={folder}/manifest.csv", "pictures=false")
    page = visit("check/report.html")
    assert "subject p /2/ · ill /a/b" in " ".join(page.text_content("body").split())
    assert str(tmp_path) not in page.content()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the manifest").click()
    with Path(download.value.path()).open(newline="", encoding="utf-8") as file:
        kept = list(csv.DictReader(file))
    columns = [*header[:-2], "manifest_flags", "manifest_sound"]
    assert [[row[name] for name in columns] for row in kept] == rows


def test_what_is_played_is_the_recording_or_its_shifted_copy(kshf_command, visit):
    soundfile.write("tone.wav", 0.1 * np.sin(2 * np.pi * 50 * np.arange(12_000) / 4000), 4000)
    kshf_command("check", "cohort.path=tone.wav")
    page = visit("check/report.html")
    for is_shifted, hz in ((False, 50), (True, 300)):
        page.get_by_label("Shift the sound").set_checked(is_shifted)
        page.get_by_role("button", name="Play").click()
        page.get_by_role("button", name="Pause").click()
        sound, rate = soundfile.read(io.BytesIO(base64.b64decode(page.evaluate(PLAYED))))
        power = np.abs(np.fft.rfft(sound)) ** 2
        assert (len(sound) / rate, power.argmax() / 3) == (3, hz)
        assert power.max() > 0.98 * power.sum()


def test_a_report_plays_its_cases_until_that_is_turned_off(trained, manifest, visit, tmp_path):
    job = ["model=gaussian_nb", f"cohort.path={manifest}", "report=true", f"runs_dir={tmp_path}"]
    run = trained(*job)
    page = visit(run.report_path)
    play_and_seek(page, page.locator("figure.recording").first)
    assert page.inner_text(".verdict") == " ".join(verdict(run))
    assert f"AUC of {run.scores['auc']['value']:.2f}" in verdict(run)[0]
    assert "synthetic data" in verdict(run)[2]
    assert str(manifest.parent) not in run.report_path.read_text("utf-8")
    assert "data-sound" not in trained(*job, "sounds=false").report_path.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "a.wav: no such file in /home/ann/My study/data; also",
            "a.wav: no such file in data; also",
        ),
        ("C:\\Users\\ann\\a.wav: it is silent", "a.wav: it is silent"),
        ("hf/p1/a.wav and 007 / 7, S1/S2", "hf/p1/a.wav and 007 / 7, S1/S2"),
        ("left out: HTN /DM/CKD, 12/03/2021", "left out: HTN /DM/CKD, 12/03/2021"),
    ],
)
def test_absolute_paths_are_cut_down(text, shown):
    assert without_folders(text) == shown

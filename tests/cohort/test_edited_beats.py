from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kshf.cli.launch import compose
from kshf.cohort.edited_beats import edited_beats, with_edited_beats
from kshf.cohort.simulator import korotkoff_recording, write_cohort
from kshf.config.checking import checked
from kshf.config.schema import CheckConfig
from kshf.data.rendering import SampleRenderer
from kshf.dsp.preparation import prepare
from kshf.errors import KshfError


@pytest.fixture
def read(tmp_path):
    """A function from a table's text to the beats of three recordings of 10 s, and the note."""
    names = ["hf/a.wav", "hf/b.wav", "well/b.wav"]
    table = pd.DataFrame({"recording": names, "path": [str(tmp_path / name) for name in names]})
    (tmp_path / "unticked.wav").touch()

    def run(text):
        (path := tmp_path / "beats.csv").write_text(text, "utf-8")
        edited, note = with_edited_beats(table, path, lambda row: 10.0)
        return list(map(edited_beats, edited.itertuples())), note

    return run


@pytest.mark.parametrize(
    "text",
    [
        "recording,time_s\nhf/a.wav,2.5\nhf/b.wav,\nhf/a.wav,1\n",
        "My beats\nTime (s);Recording;why\n1;hf\\a.wav;\n2,5;hf\\a.wav;added\n;hf/b.wav;\n",
        "recording,time_s\na.wav,2.5E+00\na.wav,\uff11\nhf/b.wav,\n",
        "recording,time_ms\na.wav,1000\na.wav,2500\na.wav,\nhf/b.wav\n",
    ],
)
def test_listed_recordings_get_their_times_and_the_others_none(read, text):
    assert read(text)[0] == [[1, 2.5], [], None]


def test_a_file_that_was_left_out_of_the_cohort_is_noted(read):
    assert "not used: unticked.wav" in read("recording,time_s\na.wav,1\nunticked.wav,1")[1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("hf/aa.wav,1", "no recording hf/aa.wav. Did you mean hf/a.wav"),
        ("unticked.wav,1", "no recording unticked.wav"),
        ("b.wav,1", "could be any of hf/b.wav, well/b.wav"),
        ("a.wav,1\nhf/a.wav,2", "are one recording"),
        ("a.wav,-1", "row 2 has the time -1"),
        ("a.wav,#REF!", "row 2 has the time #REF!"),
        ("a.wav,1\na.wav,10.2", "row 3 .* lasts only 10.000 s"),
        ("a.wav,1\na.wav,1.01", "rows 2 and 3"),
        ("a.wav,1,5", "row 2 has more cells"),
        (",1", "row 2 names no recording"),
        ("", "no rows"),
        ("a.wav,\nhf/b.wav,", "no rows with a time"),
        ("a.wav,1\nTotal,1", "no recording Total"),
    ],
)
def test_a_mistake_is_named(read, rows, cause):
    with pytest.raises(KshfError, match=f"beats.csv: .*{cause}"):
        read(f"recording,time_s\n{rows}")


def test_found_beats_come_back_unchanged_and_trimming_keeps_an_added_one():
    signal = korotkoff_recording(pump=True).signal
    plain = prepare(signal, 4000, sound="korotkoff")
    same = prepare(signal, 4000, sound="korotkoff", beat_times_s=plain.beat_times_s.round(3))
    assert np.array_equal(same.beats, plain.beats)
    times = [plain.start_s - 1, *plain.beat_times_s, plain.end_s + 1]
    wider = prepare(signal, 4000, sound="korotkoff", beat_times_s=times)
    assert wider.beat_times_s == pytest.approx(times, abs=0.001)
    assert not len(prepare(signal, 4000, sound="heart", beat_times_s=[]).beats)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["st_mfcc", "ust_mfcc", "levels", "level_profiles"])
def test_a_representation_says_truly_whether_it_uses_beats(name):
    data = checked(compose("check", [f"data={name}"]), CheckConfig).data.as_dict()
    signal = korotkoff_recording(duration_s=6).signal
    for sound in ("korotkoff", "heart"):

        def render(times, sound=sound):
            settings = data | {"prepare": data["prepare"] | {"trim": False, "beat_times_s": times}}
            return SampleRenderer(settings, sound).render(signal, 4000).tobytes()

        differs = render([1, 2, 3]) != render([2.5, 4])
        assert differs == SampleRenderer(data, sound).uses_beats


@pytest.mark.slow
def test_an_edit_reaches_every_command(kshf_command, cache_dir):
    write_cohort("study", subjects=8, healthy_share=0.5)
    cohort = ["cohort.path=study", f"cache_dir={cache_dir}"]
    kshf_command("check", *cohort, "pictures=false")
    found = pd.read_csv("check/beats.csv")
    edited = found.drop(index=[1, 2, 3])
    edited.to_csv("edited.csv", index=False)
    kshf_command("check", *cohort, "pictures=false", "cohort.beats=edited.csv", "out=again")
    assert pd.read_csv("again/beats.csv").equals(edited.reset_index(drop=True))
    with pytest.raises(SystemExit):
        kshf_command("check", *cohort, "cohort.beats=check/beats.csv")

    kshf_command("features", *cohort, "out=a.csv")
    kshf_command("features", *cohort, "out=b.csv", "cohort.beats=edited.csv")
    is_changed = (pd.read_csv("a.csv") != pd.read_csv("b.csv")).any(axis=1)
    assert list(is_changed) == [True] + [False] * 7

    job = ["train", "model=gaussian_nb", *cohort, "protocol.folds=2", "report=false"]
    kshf_command(*job, "cohort.beats=edited.csv")
    edited.drop(index=0).to_csv("edited.csv", index=False)
    kshf_command(*job, "cohort.beats=edited.csv")
    run, _ = Path("runs").iterdir()

    files = ["study/s0001_1.wav", "study/s0002_1.wav"]
    kshf_command("predict", run, *files, "--uncalibrated", "--out", "p.csv")
    kshf_command(
        "predict", run, *files, "--uncalibrated", "--out", "q.csv", "--beats", "edited.csv"
    )
    assert list(pd.read_csv("p.csv").p_hf != pd.read_csv("q.csv").p_hf) == [True, False]
    assert "uses no beats" in kshf_command("predict", "murmur", files[0], "--beats", "edited.csv")

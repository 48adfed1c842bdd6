"""Every command replaces its own earlier output, and no other file."""

import shutil
from pathlib import Path

import pytest

from kshf.cohort.simulator import write_cohort
from kshf.training.run import clear_scratch

MINE = b"subject,notes\n1,three years of work\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("study"), subjects=10, valsalva=True)


@pytest.fixture(scope="module")
def run(trained, study):
    return trained("model=gaussian_nb", f"cohort.path={study}").folder


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "check cohort.path={sound} out=out cache_dir={cache}",
        "audit cohort.path={study} data=ks_features protocol.folds=2 permutations=20 out=out "
        "cache_dir={cache}",
        "compare {run} --out out",
        "features cohort.path={study} pair=condition out=out/f[1].csv cache_dir={cache}",
        "predict {run} {study} --out out/p[1].csv",
        "predict murmur {sound} --explain --out out/p.csv",
        "export murmur --fold 0 --out out/m.onnx",
    ],
)
@pytest.mark.slow
def test_each_file_is_replaced_only_if_it_is_the_commands_own(
    command, kshf_command, study, run, cache_dir, monkeypatch
):
    monkeypatch.setattr("kshf.report.playback._EMBEDDED_BYTES", 0)
    monkeypatch.setattr("kshf.report.feature_figures.Figure.get_layout_engine", lambda _: None)
    places = {"study": study, "sound": study.with_name("s0001_after_1.wav"), "run": run}
    arguments = [word.format(cache=cache_dir, **places) for word in command.split()]
    kshf_command(*arguments)
    written = contents()
    for path in (path for path in written if not path.name.startswith(".")):
        path.write_bytes(MINE)
        with pytest.raises(SystemExit, match="would overwrite") as refusal:
            kshf_command(*arguments)
        assert str(path) in str(refusal.value)
        assert contents() == written | {path: MINE}
        path.write_bytes(written[path])

    mine = {path.with_name(f"mine{path.suffix}"): MINE for path in written}
    for path in mine:
        path.write_bytes(MINE)
    kshf_command(*arguments)
    assert contents().keys() == written.keys() | mine.keys()
    assert contents().items() >= mine.items()


def test_an_input_is_never_the_output(kshf_command, study, cache_dir):
    shutil.copytree(study.parent, "study")
    cache, sheet = f"cache_dir={cache_dir}", Path("study/rows.csv")
    sheet.write_text("recording,subject,label,sample,age\ns0001_after_1.wav,a,hf,0,71\n")
    kshf_command("check", f"cohort.path={sheet}", "pictures=false", "out=out", cache)
    kshf_command("predict", "murmur", sheet, "--out", "study/p.csv")
    before = contents(".")
    for arguments in (
        ["features", f"cohort.path={sheet}", f"out=out/../{sheet}", cache],
        ["predict", "murmur", "study/p.csv", "--out", "study/p.csv"],
        ["predict", "murmur", "study", "--sheet", "study/p.subjects.csv", "--out", "study/p.csv"],
        ["check", f"cohort.path=[{sheet},out/recordings.csv]", "out=out", cache],
    ):
        with pytest.raises(SystemExit, match="also an input"):
            kshf_command(*arguments)
    assert contents(".") == before


def test_a_link_does_not_lead_a_command_to_other_files(kshf_command, study):
    Path("thesis").mkdir()
    for name in ("table.csv", "figure.svg"):
        Path("thesis", name).write_bytes(MINE)
    try:
        Path("p.explained").symlink_to("thesis", target_is_directory=True)
        Path("link.csv").symlink_to("thesis/table.csv")
    except OSError:
        pytest.skip("this account may not make links")
    predict = ["predict", "murmur", study.with_name("s0001_after_1.wav"), "--out"]
    kshf_command(*predict, "p.csv")
    with pytest.raises(SystemExit, match="would overwrite"):
        kshf_command(*predict, "link.csv")
    assert list(contents("thesis").values()) == [MINE, MINE]


@pytest.mark.slow
def test_check_keeps_the_tables_that_the_user_corrected(kshf_command, study, cache_dir):
    def check(name):
        sound = study.with_name(name)
        return kshf_command(
            "check", f"cohort.path={sound}", "pictures=false", f"cache_dir={cache_dir}"
        )

    check("s0001_after_1.wav")
    assert "edits" not in check("s0002_after_1.wav")
    beats = Path("check/beats.csv")
    original = beats.read_bytes()
    for number in (1, 2):
        beats.write_bytes(corrected := original + b"s0002_after_1.wav,%d\r\n" % number)
        assert f"beats.edited{number}.csv" in check("s0002_after_1.wav")
        assert Path(f"check/beats.edited{number}.csv").read_bytes() == corrected
    assert beats.read_bytes() == original


def test_only_the_files_for_a_resume_leave_a_scratch_folder(tmp_path):
    for name in ("last.ckpt", "best.ckpt", "trial_1/0/history.json"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    clear_scratch(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["best.ckpt"]

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

from kshf.cli.launch import compose
from kshf.cohort import load_cohort, screen
from kshf.cohort.simulator import write_cohort
from kshf.cohort.visits import with_visits
from kshf.config.checking import checked
from kshf.config.schema import CheckConfig
from kshf.errors import KshfError
from kshf.persistence.provenance import TrainingSubjects
from kshf.persistence.public_subjects import link_public_subjects
from kshf.training.cohorts import open_cohort
from tests.public_layouts import sound, write_cinc, write_circor, write_hfref


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clinic(manifest, labels, **columns):
    """Write a manifest of the subjects 0, 1 and so on, with one recording each."""
    path = Path(manifest)
    files = [f"{path.parent.name}{path.stem}{k}.wav" for k in range(len(labels))]
    for name in files:
        sound(path.parent / name)
    rows = {"file": files, "label": labels, "subject": range(len(labels)), **columns}
    pd.DataFrame(rows).to_csv(path, index=False)
    return manifest


def opened(*overrides):
    return open_cohort(checked(compose("check", overrides), CheckConfig), None)


def advice(error):
    return [shlex.split(text)[0] for text in re.findall(r"set (cohort\..*)", str(error.value))]


def test_listed_cohorts_keep_their_subjects_apart_and_become_sites():
    clinic("north/rows.csv", ["HF", "healthy"], site=["x", "y"], Age=[60, 70])
    clinic("south/rows.csv", ["HF", "Healthy"], age=[50, 40])
    cohort = screen(opened("cohort.path=[south/rows.csv,north]"))
    assert list(cohort.table.group) == ["north/0", "north/1", "south/0", "south/1"]
    assert list(cohort.table.site) == ["north", "north", "south", "south"]
    assert list(cohort.table.own_site) == ["north/x", "north/y", "", ""]
    assert list(cohort.table.Age) == ["60", "70", "50", "40"]
    assert len(cohort.classes) == 2
    assert "same 2 subject IDs" in cohort.warnings[0]
    kept = opened("cohort.path=[north,south]", "cohort.sources.north.keep_sites=true")
    assert list(kept.table.site) == ["north/x", "north/y", "south", "south"]
    as_one = opened("cohort.sources.all.path=[north/rows.csv,south/rows.csv]")
    assert as_one.table.subject.nunique() == 2


@pytest.mark.parametrize(
    "names", [("a/one", "a/two"), ("train/x", "test/x"), ("a/train", "b/test")]
)
def test_the_manifests_of_one_cohort_share_their_subjects(names):
    cohort = load_cohort([clinic(f"{name}.csv", ["hf", "healthy"]) for name in names])
    assert (cohort.layout, set(cohort.table.subject)) == ("manifest", {"0", "1"})


@pytest.mark.parametrize("second", ["b/rows.csv", "a/more.csv"])
@pytest.mark.parametrize(
    "labels", [["normal", "murmur"], ["正常", "心衰"], ["0", "1"], ["no", "a, b"]]
)
def test_labels_that_disagree_stop_with_advice_that_works(second, labels):
    paths = f"cohort.path=[{clinic('a/rows.csv', ['Absent', 'Present'])},{clinic(second, labels)}]"
    with pytest.raises(KshfError, match="do not agree") as error:
        opened(paths)
    joined, apart = (opened(paths, text) for text in advice(error))
    assert joined.classes == ("Absent", "Present")
    assert list(joined.table.groupby("label").size()) == [2, 2]
    assert set(joined.table.subject[joined.table.label == "Absent"].str[-1]) == {"0"}
    assert len(apart.classes) == 4


def test_a_cohort_may_hold_one_class_but_is_never_dropped_or_pooled_unasked():
    clinic("a/rows.csv", ["hf", "hf"]), clinic("b/rows.csv", ["normal"])
    assert load_cohort(["a", "b"]).classes == ("normal", "hf")
    clinic("c/rows.csv", ["Absent", "Present"])
    with pytest.raises(KshfError, match="no recording of a is among"):
        load_cohort(["a", "c"], classes=["Absent", "Present"])
    with pytest.raises(KshfError, match="do not agree"):
        load_cohort(["b", "c"], negative="Absent")
    assert load_cohort(["b", "c"], negative=["Absent", "normal"]).positive == "Present"


def test_sources_come_from_a_yaml_file(kshf_command, cache_dir):
    write_circor(Path("circor")), write_cinc(Path("cinc"))
    page = (Path(__file__).parents[2] / "docs/several-cohorts.md").read_text("utf-8")
    Path("conf/cohorts").mkdir(parents=True)
    Path("conf/cohorts/pooled.yaml").write_text(re.search("```yaml\n(.*?)```", page, re.S)[1])
    places = ["--config-dir", "conf", f"cache_dir={cache_dir}", "out=out"]
    printed = kshf_command("check", "+cohorts=pooled", "pictures=false", *places)
    table = pd.read_csv("out/recordings.csv")
    assert table.groupby(["site", "label"]).size().tolist() == [4, 4, 4, 4]
    words = shlex.split(printed[printed.index("kshf train") :].splitlines()[0])
    again = opened(*(word for word in words if word.startswith("cohort.")))
    assert list(again.table.label) == list(table.label)
    Path("conf/cohorts/pooled.yaml").write_text("cohort:\n\tsound: heart")
    with pytest.raises(SystemExit, match=r"(?s)cannot be read as YAML.*pooled.yaml"):
        kshf_command("check", "+cohorts=pooled", *places)


def test_a_map_takes_yamls_booleans_and_the_classes_left_out_by_default():
    clinic("a/rows.csv", ["No", "Yes"]), write_circor(Path("b"))
    a = {"path": "a", "label_map": {False: "Absent", True: "Present"}}
    cohort = load_cohort(sources={"a": a, "b": {"path": "b", "label_map": {"Unknown": "Present"}}})
    assert cohort.table.label.value_counts().to_dict() == {"Present": 9, "Absent": 5}
    assert cohort.sound == "heart"
    assert len(load_cohort("b", label_map={"Absent": "normal"}).table) == 8


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cohort.sources.b.lable=x", "Did you mean label"),
        ("cohort.sources.c.label=x", "cohort.sources.c.path is not set"),
        ("cohort.sources.b.path=a", "both give a cohort named b"),
        ("cohort.sources.b.channel=0", "number from 1"),
        ("cohort.sources.b.label_map={ill:hf}", "cohort.sources.b.label_map names ill"),
        ("cohort.label_map={hf:null}", "no class name"),
        ("cohort.label_map=hf", "must look like"),
        ("cohort.site=ward", "set cohort.sources.a.site=null"),
        ("cohort.sources={a:{sound:heart},b:{sound:korotkoff}}", "one kind of sound"),
        ("cohort.sources.c={path:a,channel:2}", "differ in how they read it"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    clinic("a/rows.csv", ["hf", "healthy"]), clinic("b/rows.csv", ["hf", "healthy"])
    with pytest.raises(KshfError, match=message):
        opened("cohort.path=[a,b]", setting)


def test_copies_and_public_children_share_a_fold_across_cohorts():
    write_circor(Path("a")), clinic("c/rows.csv", ["Present", "Absent"])
    shutil.copy("a/training_data/1002_MV.wav", "c/crows1.wav")
    sound(Path("b/1003_AV.wav")), sound(Path("b/7000_AV.wav"))
    Path("b/rows.csv").write_text("file,label\n1003_AV.wav,Present\n7000_AV.wav,Absent")
    cohort = screen(link_public_subjects(load_cohort(["a", "b", "c"])))
    groups = cohort.table.groupby("group").subject.agg(set)
    linked = [subjects for subjects in groups if len(subjects) > 1]
    assert linked == [{"a/1000", "b/1003_AV.wav"}, {"a/1002", "c/1"}]
    weights = TrainingSubjects(published=frozenset({"circor:1000", "circor:7000"}))
    assert weights.among(cohort) == ({"a/1000", "b/1003_AV.wav"}, {"b/7000_AV.wav"})


def test_weights_leak_only_into_the_cohort_that_they_share_a_recording_with():
    clinic("a/rows.csv", ["hf", "healthy"]), clinic("b/rows.csv", ["hf", "healthy"])
    alone = screen(load_cohort("a"))
    weights = TrainingSubjects.of(alone.table, alone)
    sound(Path("a/new.wav")), Path("a/new.wav").replace("a/arows1.wav")
    assert weights.among(screen(load_cohort(["a", "b"]))) == ({"a/0", "a/1"}, {"b/0", "b/1"})


def test_a_cohort_may_lack_visits_and_the_second_hospital_is_not_trained_on():
    clinic("a/rows.csv", ["hf", "healthy"], visit=[1, 2]), clinic("b/rows.csv", ["hf"])
    assert list(with_visits(load_cohort(["a", "b"]), "visit").table.visit_order) == [1, 2, 0]
    cohort = load_cohort(sources={"x": write_hfref(Path("x"))})
    assert cohort.table.subject.nunique() == 10


@pytest.fixture(scope="module")
def two_devices(tmp_path_factory):
    """Two simulated cohorts. The second has no visits, and its sound is in the second channel."""
    root = tmp_path_factory.mktemp("devices")
    write_cohort(root / "a", subjects=8, recordings=1, seed=1, visits=2)
    manifest = write_cohort(root / "b", subjects=8, recordings=1, seed=2)
    pd.read_csv(manifest).rename(columns={"lvef": "EF"}).to_csv(manifest, index=False)
    for path in (root / "b").rglob("*.wav"):
        signal, rate = soundfile.read(path)
        soundfile.write(path, np.column_stack([np.zeros_like(signal), signal]), rate)
    return root


def both(root):
    paths = [f"cohort.sources.{name}.path={root / name}" for name in "ab"]
    return [*paths, "cohort.sources.b.channel=2"]


def test_a_run_reads_each_cohort_its_own_way_wherever_it_lies(trained, two_devices, kshf_command):
    settings = ["model=gaussian_nb", "protocol=leave_site_out"]
    run = trained(*settings, *both(two_devices), "report=true")
    assert run.predictions.groupby("fold").subject.first().str[0].tolist() == ["a", "b"]
    assert run.card["channel"] is None
    assert "cohort a, b" in run.report_path.read_text("utf-8")
    moved = shutil.copytree(two_devices, Path("moved").absolute())
    assert trained(*settings, *both(moved), "report=true").folder.name == run.folder.name
    assert "finished already" in kshf_command("train", run.folder)
    kshf_command("predict", run.folder, moved / "b", "--channel", "2", "--out", "p.csv")
    assert set(pd.read_csv("p.csv").status) == {"ok"}


def test_numbers_and_stages_come_from_each_cohorts_column(trained, two_devices):
    columns = ["cohort.label=lvef", "cohort.sources.b.label=EF", "cohort.visit=visit"]
    run = trained("model=medium_tree", "task=regression", *columns, *both(two_devices))
    assert len(run.predictions) == 24
    assert run.predictions.label.between(5, 90).all()
    stages = ["task=ordinal", "cohort.classes=[healthy,mild,hf]", "protocol.folds=2"]
    renamed = "cohort.sources.b.label_map={hf:mild}"
    run = trained("model=medium_tree", *stages, renamed, *both(two_devices))
    assert set(run.predictions.subject[run.predictions.label == "mild"].str[0]) == {"b"}


@pytest.mark.slow
def test_features_and_audit_take_several_cohorts(two_devices, kshf_command, cache_dir):
    settings = [*both(two_devices), f"cache_dir={cache_dir}", "data=ks_features"]
    kshf_command("features", *settings, "out=rows.csv")
    assert pd.read_csv("rows.csv").subject.nunique() == 16
    assert "site" in kshf_command("audit", *settings, "permutations=19", "protocol.folds=2")

import contextlib
import io
import os

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kshf.cohort import load_cohort, write_table
from kshf.errors import KshfError

CLEAN = "path,label,subject\naudio/a.wav,hf,007\naudio/b.wav,healthy,08\naudio/c.wav,hf,9\n"
EXPECTED = [
    ["audio/a.wav", "007", "hf", "ok"],
    ["audio/b.wav", "08", "healthy", "ok"],
    ["audio/c.wav", "9", "hf", "ok"],
]


@pytest.fixture
def load(tmp_path):
    (tmp_path / "audio").mkdir()
    for name in "abc":
        (tmp_path / f"audio/{name}.wav").touch()

    def load(content, name="labels.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_cohort(tmp_path / name, **settings)

    return load


def rows(cohort):
    return cohort.table[["recording", "subject", "label", "status"]].to_numpy().tolist()


def labelled(*labels):
    return "file;label\n" + "".join(f"{n};{x}\n" for n, x in zip("abc", labels, strict=False))


def workbook(*sheets, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(write_only=False), io.BytesIO()
    for table in sheets:
        sheet = book.create_sheet()
        for row in table:
            sheet.append(row)
    edit(sheet)
    book.save(file)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "semicolons": CLEAN.replace(",", ";"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Recordings\nWard 3, spring, 2024, all\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "usual names": CLEAN.replace("path,label,subject", "File Name,DIAGNOSIS (echo),Patient_ID"),
    "chinese names": CLEAN.replace("path,label,subject", "文件名,诊断,患者编号").encode("gbk"),
    "repeated header": CLEAN.replace("audio/c", "path,label,subject\naudio/c"),
    "repeated row": CLEAN + "audio/a.wav,hf,007\n",
    "backslashes": CLEAN.replace("audio/", ".\\audio\\"),
    "another machine": CLEAN.replace("audio/", "D:\\study\\Audio\\"),
    "no extension": CLEAN.replace(".wav", ""),
    "bare names": CLEAN.replace("audio/", "").replace(".wav", ".WAV"),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "float id": CLEAN.replace(",9", ",9.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_sheet_reads_like_a_clean_one(load, tmp_path, form):
    cohort = load(FORMS[form])
    assert rows(cohort) == EXPECTED
    assert (cohort.classes, cohort.positive, cohort.covariates) == (("healthy", "hf"), "hf", ())
    assert rows(load_cohort(tmp_path)) == EXPECTED


def test_paths_are_relative_to_the_manifest(load, tmp_path, monkeypatch):
    (tmp_path / "sheets").mkdir()
    load(CLEAN.replace("audio", "../audio"), "sheets/m.csv")
    monkeypatch.chdir(tmp_path)
    first = load_cohort("sheets/m.csv").table.iloc[0]
    assert (first.recording, first.path) == ("../audio/a.wav", str(tmp_path / "audio/a.wav"))


def test_a_workbook_reads_as_excel_shows_it(load):
    def edit(sheet):
        sheet["C4"].number_format = "000"
        sheet.merge_cells("C4:C5")

    table = [["Study"], [], ["File", "Class", "Patient"], ["a", 1, 7], ["b", "1.0"], ["c", 0, "08"]]
    cohort = load(workbook([["About this study"]], table, edit=edit), "m.xlsx")
    assert [row[1:3] for row in rows(cohort)] == [["007", "1"], ["007", "1"], ["08", "0"]]
    with pytest.raises(KshfError, match="Sheet1, Sheet2"):
        load(workbook(table, table), "m.xlsx")


@pytest.mark.parametrize(
    ("site", "encoding"),
    [
        ("杭州", "gbk"),
        ("男", "gbk"),
        ("Zürich", "cp1252"),
        ("Conceição", "cp1252"),
        ("Größe", "cp1252"),
        ("St Mary’s", "cp1252"),
    ],
)
def test_code_pages_are_told_apart_and_reported(load, site, encoding):
    cohort = load(f"file,label,site\na,hf,{site}\nb,normal,{site}\n".encode(encoding))
    assert set(cohort.table.site) == {site}
    assert "cohort.encoding" in cohort.notes[0]


def test_another_code_page_must_be_stated(load):
    data = "file,label,site\na,hf,Самара\nb,normal,Тверь\n".encode("cp1251")
    with pytest.raises(KshfError, match=r"cohort\.encoding"):
        load(data)
    assert list(load(data, encoding="cp1251").table.site) == ["Самара", "Тверь"]


@pytest.mark.parametrize(
    ("labels", "classes"),
    [
        (("HF", " h f ", "Healthy"), ("Healthy", "HF")),
        (("1", "1.0", "0,0"), ("0", "1")),
        (("HF.", "HF", "well"), ("well", "HF")),
        (("1", "-1"), ("-1", "1")),
        (("abnormal", "normal"), ("normal", "abnormal")),
        (("CHF", "non-CHF"), ("non-CHF", "CHF")),
        (("AS", "no AS"), ("no AS", "AS")),
        (("not healthy", "healthy"), ("healthy", "not healthy")),
        (("amyloid", "control group"), ("control group", "amyloid")),
        (("murmur", "None"), ("None", "murmur")),
        (("心衰", "正常"), ("正常", "心衰")),
    ],
)
def test_the_positive_class_is_recognised_and_last(load, labels, classes):
    cohort = load(labelled(*labels))
    assert (cohort.classes, cohort.positive) == (classes, classes[1])


@pytest.mark.parametrize("labels", [("a", "b"), ("1", "2"), ("HFpEF", "HFrEF")])
def test_an_unclear_positive_class_is_asked_for(load, labels):
    with pytest.raises(KshfError, match=r"set cohort\.positive="):
        load(labelled(*labels))
    assert load(labelled(*labels), positive=labels[0].upper()).classes == labels[::-1]
    assert load(labelled(*labels), labelled=False).positive is None


def test_classes_are_ordered_and_chosen(load):
    assert load(labelled("g10", "g2", "G1")).classes == ("G1", "g2", "g10")
    assert load(labelled("3", "1", "2"), classes=(3, 1.0, "2")).classes == ("3", "1", "2")
    cohort = load(labelled("3", "1", "2"), classes=[2, 3], positive=2.0)
    assert (cohort.classes, list(cohort.table.label)) == (("3", "2"), ["3", "2"])
    assert any("1 (1 recording)" in note for note in cohort.notes)


def test_all_row_faults_are_marked_together(load, tmp_path):
    for name in ("d.wav", "d.mp3", "e.wav", "f.wav", "g.wav", "h.wav"):
        (tmp_path / name).touch()
    extra = "d,hf,1\ne,N/A,2\nf,hf,\ngone.wav,hf,3\n,hf,4\ng,hf,5\ng,healthy,5\nh,hf,6,7\n"
    table = load(CLEAN + extra + "audio/a.wav,hf,1\nother/b.wav,hf,1\n").table
    faulty = table[table.status != "ok"]
    assert dict(zip(faulty.recording, faulty.status, strict=True)) == {
        "audio/a.wav": "subject_conflict",
        "d": "ambiguous",
        "e.wav": "no_label",
        "f.wav": "no_subject",
        "g.wav": "label_conflict",
        "gone.wav": "missing",
        "h.wav": "bad_row",
        "labels.csv row 9": "missing",
        "other/b.wav": "missing",
    }
    assert all(row.problem.startswith(row.recording) for row in faulty.itertuples())


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "empty"),
        ("file,label\n", {}, "no rows"),
        ("a,hf\nb,healthy\n", {}, "cohort.file"),
        ("file,NYHA\na,1\n", {}, "cohort.label to one of: file, NYHA"),
        ("file,class,diagnosis\na,1,hf\n", {}, "class, diagnosis; set cohort.label"),
        ("file,label,Label\na,1,0\n", {}, "label, Label"),
        (CLEAN.replace("hf,007", 'hf,"007'), {}, "line 2 opens a quote"),
        ('file,label,note\na.wav,1,"\nb.wav,0,"\n', {}, "line 2 opens a quote"),
        (labelled("hf", "HF"), {}, "two or more classes"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as xlsx"),
        (CLEAN, {"label": "lable"}, "path, label, subject"),
        (CLEAN, {"classes": ["hf", "well"]}, "healthy, hf"),
        (CLEAN, {"positive": "ill"}, "healthy, hf"),
        (CLEAN, {"sound": "lung"}, "korotkoff, heart"),
        (CLEAN, {"sample_rate": 4}, "1000 to 480000"),
        (CLEAN, {"encoding": "klingon"}, "gbk"),
        (CLEAN, {"subject_pattern": "("}, "regular expression"),
        (CLEAN, {"subject_pattern": "zz"}, "matches none"),
    ],
)
def test_a_fault_of_the_whole_cohort_names_its_cause(load, content, settings, message):
    with pytest.raises(KshfError, match=message):
        load(content, **settings)


def test_too_many_rows_are_refused(load):
    with pytest.raises(KshfError, match="1,000,000 rows"):
        load("file,label\n" + "a,1\n" * 1_000_100)


def test_other_columns_become_covariates(load):
    text = 'wave;NYHA;label;kg;cost;Synthetic\na;1;"x;\ny;z;;;;";71,5;1,250;True\nb;0;;80;3;True\n'
    cohort = load(text, file="wave", label="nyha")
    assert cohort.synthetic
    assert cohort.covariates == ("manifest_label", "kg", "cost")
    assert cohort.table.iloc[0, -3:].tolist() == ["x;\ny;z;;;;", "71.5", "1,250"]
    assert not load(CLEAN).synthetic


def test_notes_say_what_could_bias_a_score(load):
    def notes(text):
        return " ".join(load(text).notes)

    assert notes(CLEAN) == ""
    assert "own subject" in notes(labelled("hf", "normal"))
    assert "audio/c.wav" in notes(labelled("hf", "normal"))
    assert "label changes" in notes(CLEAN.replace("08", "007"))
    assert "007 / 7" in notes(CLEAN.replace(",9", ",7"))
    assert load(CLEAN.replace("007", "p1").replace(",9", ",P1")).table.subject.nunique() == 2


def test_a_written_table_is_a_manifest(load, tmp_path):
    cohort = load(labelled("=1+1", "<script>", "-1"))
    write_table(cohort.table[["recording", "label"]], tmp_path / "again.csv")
    assert rows(load_cohort(tmp_path / "again.csv")) == rows(cohort)


@pytest.mark.parametrize(
    "whole",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-16"),
        workbook([["file", "label"], ["a", 1], ["b", 0]]),
        b"",
    ],
    ids=["csv", "utf-16", "xlsx", "nothing"],
)
@pytest.mark.slow
def test_any_bytes_give_a_cohort_or_a_clear_error(load, whole):
    patches = st.binary(max_size=30) | st.text(',;"\n\r\t\\/.\0 1é').map(str.encode)

    @given(st.lists(st.tuples(st.integers(0, len(whole)), patches), max_size=4))
    def check(edits):
        data = bytearray(whole)
        for position, patch in edits:
            data[position : position + 1] = patch
        with contextlib.suppress(KshfError):
            table = load(bytes(data), labelled=False).table
            assert table.recording.is_unique
            assert np.array_equal(table.status == "ok", table.problem == "")
            assert all(map(os.path.isfile, table.path[table.status == "ok"]))

    check()

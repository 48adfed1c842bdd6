"""Every setting that ``kshf check`` offers is typed again, and must lead to the right table."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kshf.__main__ import main
from kshf.cli.launch import compose
from kshf.cohort import read_table, screen
from kshf.config.checking import checked
from kshf.config.schema import TrainConfig
from kshf.data.array_cache import Cache
from kshf.evaluation.splits import SubjectCV
from kshf.training.cohorts import open_cohort

OFFER = re.compile(r"""(?:set|fit:|out:| or) (cohort\.\w+=(?:'[^']*'|"[^"]*"|[^\s'"])+)""")
FOUR = {"1": "hf", "2": "healthy", "3": "hf", "4": "healthy"}


@dataclass
class Case:
    """``right`` gives each recording's subject and label; ``others`` must not be in the table."""

    right: dict[str, tuple[str, str]]
    others: list[str] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)
    settings: list[str] = field(default_factory=list)


def named(shape, takes=(1, 2), labels=FOUR):
    return {shape.format(k=k, t=t, c=c): (k, c) for k, c in labels.items() for t in takes}


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


UNLABELLED = dict.fromkeys("12", "")
AWKWARD = {"1": "aa, mild", "2": "${oc.env:HOME}", "3": "aa, mild", "4": "${oc.env:HOME}"}
CASES = {
    "takes beside subjects": Case(named("sub{k}_rec0{t}.wav", (2, 4, 7, 9), UNLABELLED)),
    "takes in class folders": Case(named("{c}/10{k}_{t}.wav", (1, 2, 3))),
    "labels in names": Case(named("{c}_sub{k}_take{t}.wav")),
    "positions below classes": Case(named("{c}/{t}/p{k}.wav", ("apex", "base"))),
    "numbered folders with ECGs": Case(
        named("{k}/audio/PCG.wav", [1], dict.fromkeys("012345", "")),
        others=[f"{k}/audio/ECG{lead}.wav" for k in range(6) for lead in ("", 1, 2)],
    ),
    "a sheet whose first column numbers its rows": Case(
        named("10{k}_{t}.wav"),
        tables={
            "../people.csv": lines("id,code,label", (f"{k},10{k},{c}" for k, c in FOUR.items()))
        },
        settings=["cohort.sheet=people.csv"],
    ),
    "a sheet that corrects a folder": Case(
        named("{c}/P{k}/{t}.wav") | {"hf/P5/1.wav": ("5", "healthy")},
        tables={
            "../people.csv": lines(
                "id,label", [*(f"P{k},{c}" for k, c in FOUR.items()), "P5,healthy"]
            )
        },
        settings=["cohort.sheet=people.csv"],
    ),
    "codes among ejection fractions": Case(
        named("P{k}/a.wav", [1], {"1": "<=40", "2": ">40", "3": "<=40", "4": ">40"}),
        others=["P5/a.wav", "P6/a.wav", "P7/a.wav"],
        tables={"../echo.csv": "id,ef\nP1,35\nP2,55\nP3,30\nP4,62\nP5,0.60\nP6,-1\nP7,999\n"},
        settings=["cohort.sheet=echo.csv", "cohort.label=ef", "cohort.positive=<=40"],
    ),
    "fractions": Case(
        named("P{k}/a.wav", [1], {"1": "<=0.4", "2": ">0.4", "3": "<=0.4", "4": ">0.4"}),
        tables={"../echo.csv": "id,ef\nP1,0.35\nP2,0.55\nP3,0.3\nP4,0.62\n"},
        settings=["cohort.sheet=echo.csv", "cohort.label=ef", "cohort.positive=<=40"],
    ),
    "a column for each sensor": Case(
        named("all/{k}_{t}_pcg.wav", labels=dict.fromkeys("1234", "")),
        others=list(named("all/{k}_{t}_ecg.wav")),
        tables={
            "table.csv": lines(
                "Subject number,ECG,PCG,Before / after",
                (f"{k},{k}_{t}_ecg,{k}_{t}_pcg,{'BA'[t - 1]}" for k in FOUR for t in (1, 2)),
            )
        },
    ),
    "redcap": Case(
        named("take_{k}{t}.wav", "ab"),
        tables={
            "export.csv": lines(
                "record_id,redcap_repeat_instrument,diagnosis,sound_file",
                [f"{k},,{c}," for k, c in FOUR.items()]
                + [f"{k},sound,,take_{k}{t}.wav" for k in FOUR for t in "ab"],
            )
        },
    ),
    "awkward labels": Case(
        named("{k}.wav", [1], AWKWARD),
        others=["5.wav"],
        tables={
            "m.csv": lines("file,label", [*(f'{k},"{c}"' for k, c in AWKWARD.items()), "5,other"])
        },
        settings=[r"cohort.classes=['aa, mild','\${oc.env:HOME}']"],
    ),
}


def assert_right(table, right):
    assert dict(zip(table.recording, table.label, strict=True)) == {
        name: label for name, (_, label) in right.items()
    }
    pairs = {(row.subject, right[row.recording][0]) for row in table.itertuples()}
    assert len(pairs) == table.subject.nunique() == len({subject for subject, _ in right.values()})


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_following_the_advice_gives_the_right_table(name, tmp_path, monkeypatch, capsys, cache_dir):
    case, root = CASES[name], tmp_path / "my study"
    monkeypatch.chdir(tmp_path)
    for seed, file in enumerate([*case.right, *case.others]):
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(root / file, np.random.default_rng(seed).normal(0, 0.1, 2000), 2000)
    for file, text in case.tables.items():
        (root / file).write_text(text, encoding="utf-8")

    def follow(settings):
        """Check, then check again with each offered setting, and try the command to train."""
        try:
            main(["check", *settings, "pictures=false", f"cache_dir={cache_dir}"])
            printed = "".join(capsys.readouterr())
        except SystemExit as stop:
            printed = "".join(capsys.readouterr()) + str(stop)
        command = re.search("^kshf train (.*)", printed, re.MULTILINE)
        offers = [shlex.split(offer)[0] for offer in OFFER.findall(printed)]
        # This case's IDs are not right, and the offer says that it is only for right ones.
        offers = [o for o in offers if not ("If they are right" in printed and "pattern" in o)]
        assert len(settings) < 7, printed
        for offer in dict.fromkeys(offers):
            follow([*settings, offer])
        if not offers:
            assert_right(read_table(Path("check/recordings.csv")), case.right)
            assert bool(command) == any(label for _, label in case.right.values()), printed
        if command:
            assert_trains(shlex.split(command[1]))

    def assert_trains(words):
        config = checked(compose("train", words), TrainConfig)
        table = screen(open_cohort(config, Cache(cache_dir)), workers=1).table
        assert config.cohort.skip_faulty == (table.status != "ok").any()
        table = table[table.status == "ok"]
        assert_right(table, {name: case.right[name] for name in table.recording})
        folds = config.protocol.as_dict()["folds"]
        assert len(SubjectCV(folds=folds).split(table)) == folds

    follow(["cohort.path=my study", "cohort.sound=heart", *case.settings])

"""A setting that kshf prints gives the same value once the shell and Hydra have read it."""

import shlex
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from kshf.cli.launch import compose
from kshf.config.checking import checked, varied
from kshf.config.schema import TrainConfig
from kshf.messages.wording import setting

AWKWARD = [
    *("aa, mild", "${oc.env:HOME}", "\\${seed}", "it's", '"hf"', "'hf'", "null", "true", "007"),
    *("1e3", "1_0", "[a]", "[a,b]", "{a:b}", "range(1,3)", "C:\\new\\", "心衰", "<=40", "a=b", "~"),
    *("$HOME", "`id`", "a;b", "*", "#1", " a", "!a", "a\\'b"),
]
KEYS = ("positive", "negative", "label", "pattern", "channel", "path", "classes")
LISTS = ("classes", "negative", "file", "sheet")


def typed(values):
    line = " ".join(setting(f"cohort.{key}", value) for key, value in values.items())
    if sys.platform == "win32" or not shutil.which("sh"):
        pytest.skip("needs a POSIX shell")
    done = subprocess.run(["sh", "-c", f"printf '%s\\0' {line}"], capture_output=True, check=True)
    assert done.stdout.decode().split("\0")[:-1] == shlex.split(line)
    return shlex.split(line)


def assert_survives(text):
    for values in (
        dict.fromkeys(KEYS, text),
        {key: [text] for key in LISTS},
        {key: [text, "心, b", "c"] for key in LISTS},
    ):
        cohort = OmegaConf.to_container(compose("train", typed(values)).cohort, resolve=True)
        assert {key: cohort[key] for key in values} == values


@pytest.mark.parametrize("text", AWKWARD)
@pytest.mark.slow
def test_awkward_text_survives(text):
    assert_survives(text)


@given(st.text("a1 ,'\"\\${}[]():=é", min_size=1, max_size=7).filter(str.strip))
@pytest.mark.slow
def test_any_text_survives(text):
    assert_survives(text)


def test_plain_values_are_printed_plainly():
    assert setting("cohort.positive", "hf") == "cohort.positive=hf"
    assert setting("cohort.skip_faulty", True) == "cohort.skip_faulty=true"
    assert typed({"classes": ["N", "MR"], "label_range": [5, 82.5]}) == [
        "cohort.classes=[N,MR]",
        "cohort.label_range=[5,82.5]",
    ]


def test_a_label_is_not_expanded_when_a_stored_config_is_used_again():
    config = checked(compose("train", typed({"positive": "${oc.env:HOME}"})), TrainConfig)
    assert varied(config, {"seed": 1}).cohort.positive == "${oc.env:HOME}"


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    for text in ('a "b"', "C:\\my study\\"):
        assert setting("cohort.path", text) == f"cohort.path={subprocess.list2cmdline([text])}"

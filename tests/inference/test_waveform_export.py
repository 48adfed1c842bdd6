"""``export --waveform``, checked against ``predict``."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import kshf
from kshf.cohort.simulator import Heart, heart_recording

pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[2] / "docs/export.md"
HEART = ["cohort.synthetic.kind=murmurs", "cohort.synthetic.subjects=12", "protocol.folds=2"]
BRIEF = ["model.epochs=2", "model.epoch_size=64", "model.weights=none"]
ONLY_THREE_LIBRARIES = """
import sys
ALLOWED = {"onnxruntime", "numpy", "soundfile", "_soundfile", "_soundfile_data", "_cffi_backend",
           "typing_extensions", *sys.stdlib_module_names}
class Finder:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in ALLOWED and not name.startswith("_sysconfig"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Finder())
"""


def run_graph(path, signals):
    session = onnxruntime.InferenceSession(path)
    rows = (session.run(None, {"waveform": s[None].astype("f4")})[0] for s in signals)
    return np.concatenate(list(rows))


def test_the_manuals_program_agrees_with_predict_on_real_recordings(kshf_command, real_data):
    kshf_command("export", "murmur", "--waveform", "--out", "murmur.onnx")
    paths = [str(path) for path in sorted((real_data / "circor2022").rglob("*.wav"))[:50]]
    (program,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    ending = "print(json.dumps([[c, float(p[1])] for c, p in map(predict, sys.argv[1:])]))"
    command = [sys.executable, "-c", ONLY_THREE_LIBRARIES + program + ending, *paths]
    classes, probabilities = zip(*json.loads(subprocess.check_output(command)), strict=True)
    expected = kshf.load("murmur").predict(paths)
    assert len(paths) == 50
    assert list(classes) == list(expected.predicted)
    assert probabilities == pytest.approx(expected.p_Present.to_numpy(), abs=0.005)


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (["model=tcn", "cohort.negative=N", "pooling.recording=max", "data.window_s=2"], []),
        (["model=tcn", "cohort.negative=N", "pooling.recording=power_mean"], ["--fold", "1"]),
        (["model=tcn", "task=regression", "cohort.label=age", "data.overlap=0"], []),
        (["experiment=cnn", "model.backbone=test_resnet", "data.frame_s=0.04"], []),
    ],
)
def test_a_graph_agrees_with_predict_at_any_length_and_gain(
    settings, options, trained, kshf_command
):
    run = trained(*HEART, *settings, *BRIEF)
    kshf_command("export", run.folder, "--waveform", "--out", "model.onnx", *options)
    sound = heart_recording(Heart(murmur="MR"), duration_s=40, seed=4).signal
    sound[60_000:] += np.random.default_rng(0).normal(0, 0.01, len(sound) - 60_000)
    # At 11, 12, 17 and 20 s the number of windows is rounded from exactly a half.
    signals = [sound[: int(4000 * s)] for s in (0.7, 8, 11, 12, 17, 20, 39.3)]
    signals += [1e-6 * signals[-1], 30_000 * signals[-1] + 500]
    model = kshf.load(run.folder, fold=1 if options else None)
    expected = model.task.outputs_in(model.predict_arrays(signals, 4000))
    assert run_graph("model.onnx", signals) == pytest.approx(expected, abs=1e-3, rel=1e-4)
    with np.load("model.test_vectors.npz") as vectors:
        answer = run_graph("model.onnx", vectors["waveform_2"])
        assert answer == pytest.approx(vectors["recording_2"], abs=1e-3, rel=1e-4)


def test_int8_keeps_the_spectrogram_exact(kshf_command):
    printed = kshf_command("export", "murmur", "--waveform", "--int8", "--out", "small.onnx")
    assert "WARNING" not in printed
    kshf_command("export", "murmur", "--waveform", "--out", "small.onnx")  # It replaces its own.


def test_a_step_that_cannot_go_in_is_named(cnn_run, kshf_command):
    steps = "trimming to the cuff's deflation, the Wiener filter and drawing the images of data=ust"
    with pytest.raises(SystemExit, match=steps):
        kshf_command("export", cnn_run.folder, "--waveform", "--out", "model.onnx")
    assert not list(Path().glob("model.*"))


def test_an_image_graph_comes_with_the_images_of_a_waveform(cnn_run, kshf_command):
    kshf_command("export", cnn_run.folder, "--out", "model.onnx")
    session = onnxruntime.InferenceSession("model.onnx")
    with np.load("model.test_vectors.npz") as vectors:
        outputs = session.run(None, {"images": vectors["images_1"]})[0]
        assert outputs == pytest.approx(vectors["outputs_1"], abs=1e-4)
        raw = kshf.load(cnn_run.folder).predict_arrays(vectors["waveform_1"], 4000, calibrate=False)
    assert outputs.mean(axis=0)[1] == pytest.approx(raw.p_hf[0], abs=1e-4)


def test_other_files_are_not_replaced_by_test_vectors(kshf_command):
    np.savez("model.test_vectors.npz", mine=[1])
    with pytest.raises(SystemExit, match="holds something else"):
        kshf_command("export", "murmur", "--out", "model.onnx")


def test_predict_arrays_prints_nothing(capfd):
    kshf.load("murmur").predict_arrays(heart_recording().signal, 4000)
    assert capfd.readouterr() == ("", "")

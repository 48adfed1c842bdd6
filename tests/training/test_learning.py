"""Gradient descent learns a simple task, and is tested on subjects that it has not seen.

Every recording is a train of thumps in noise. The patients' also have a hum between the thumps.
"""

import numpy as np
import onnxruntime
import pytest

import kshf
from kshf.cohort import from_arrays
from kshf.errors import KshfError
from kshf.images.levels import level_windows
from kshf.inference.onnx_export import export_onnx
from kshf.models.weights import WeightsUnavailableError, find_weights

RATE, SUBJECTS = 2000, 32
PRECISIONS = ["32-true", "bf16-mixed"]
SHORT = ["data.window_s=2", "model.batch_size=8", "model.epochs=1", "model.epoch_size=320"]


def recording(random, is_patient):
    time = np.arange(2 * RATE) / RATE
    phase = (time * random.uniform(1.5, 2.5) + random.random()) % 1
    thumps = np.sin(2 * np.pi * 60 * time) * np.exp(-(((phase - 0.1) / 0.03) ** 2))
    hum = np.sin(2 * np.pi * random.uniform(200, 400) * time) * (np.abs(phase - 0.45) < 0.2)
    return thumps + 0.2 * is_patient * hum + 0.01 * random.normal(size=len(time))


@pytest.fixture(scope="module")
def learn(tmp_path_factory, cache_dir):
    random, labels = np.random.default_rng(0), ["healthy", "hf"] * (SUBJECTS // 2)
    signals = [recording(random, label == "hf") for label in labels]
    cohort = from_arrays(signals, RATE, labels, subjects=range(SUBJECTS), sound="heart")
    places = [f"runs_dir={tmp_path_factory.mktemp('runs')}", f"cache_dir={cache_dir}"]
    usual = ["protocol=holdout", "protocol.test_share=0.5", "report=false", *places]
    return lambda *settings: kshf.cross_validate(cohort, *usual, *settings)


def accuracy(run):
    return run.metrics["subject"]["accuracy"]["value"]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("backbone", ["resnet18", "tf_efficientnet_lite0"])
@pytest.mark.slow
def test_a_pretrained_network_learns(backbone, precision, learn):
    try:
        find_weights(backbone)
    except WeightsUnavailableError:
        pytest.skip(f"the ImageNet weights of {backbone} are not cached; run make weights")
    settings = [f"model.backbone={backbone}", f"trainer.precision={precision}"]
    run = learn("experiment=cnn", *SHORT, *settings)
    assert (run.metrics["weights"], run.metrics["precision"]) == ("imagenet", precision)
    assert accuracy(run) >= 0.9


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    "network",
    [["model=tcn"], ["experiment=cnn", "model.weights=none"]],
    ids=["tcn", "resnet18"],
)
@pytest.mark.slow
def test_a_network_learns_from_random_weights(network, precision, learn):
    assert accuracy(learn(*network, *SHORT, f"trainer.precision={precision}")) >= 0.9


@pytest.mark.slow
def test_the_papers_optimiser_learns_on_colour_images(learn):
    network = ["model=efficientnet_lite0", "model.schedule=constant", "augment=none"]
    assert accuracy(learn(*network, *SHORT, "data=logmel", "data.size=64")) >= 0.9


@pytest.mark.slow
def test_the_task_is_not_solved_without_training(learn):
    run = learn("experiment=cnn", "model.weights=none", *SHORT, "model.learning_rate=1e-9")
    assert accuracy(run) <= 0.75


@pytest.mark.slow
def test_the_recipes_saved_model_predicts_explains_and_exports(learn, tmp_path):
    run = learn("experiment=cnn", "model.weights=none", *SHORT, "trainer.precision=32-true")
    assert "stages up to a stride of 8" in " ".join(run.metrics["methods"])
    model, random = kshf.load(run.folder), np.random.default_rng(1)
    signals = [recording(random, is_patient) for is_patient in (False, True)]
    table = model.predict_arrays(signals, RATE, calibrate=False)
    assert list(table.predicted) == ["healthy", "hf"]

    samples = level_windows(signals[1], RATE, sound="heart", prepare={"denoise": False}, window_s=2)
    assert model.members.evidence(samples, 1)[1].shape == samples["image"].shape[1:3]
    export_onnx(model, path := tmp_path / "model.onnx")
    images = (samples["image"].transpose(0, 3, 1, 2) / 255).astype("f4")
    (probabilities,) = onnxruntime.InferenceSession(path).run(None, {"images": images})
    assert probabilities[0, 1] == pytest.approx(table.p_hf[1], abs=2e-3)


@pytest.mark.slow
def test_a_transformer_stays_whole_and_says_so(learn, capsys):
    network = ["model.backbone=test_vit", "model.weights=none", "trainer.max_steps=2"]
    run = learn("experiment=cnn", *SHORT, *network)
    assert "test_vit cannot be cut at model.max_stride=8" in capsys.readouterr().err
    assert "stride" not in " ".join(run.metrics["methods"])
    assert len(kshf.load(run.folder).predict_arrays(np.sin(np.arange(4000)), RATE)) == 1


def test_channels_need_levels(learn):
    with pytest.raises(KshfError, match=r"needs data=levels.*model.channels=null"):
        learn("experiment=cnn", "data=logmel")

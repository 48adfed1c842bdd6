"""``experiment=transfer``: a tcn averaged with a head on a frozen encoder."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import kshf
from kshf.errors import KshfError
from kshf.evaluation.caveats import caveats


@pytest.fixture
def transfer(trained, tiny_encoder, manifest):
    usual = ["experiment=transfer", f"model.encoder={tiny_encoder('whisper')}", "protocol=holdout"]
    usual += ["model.epochs=1", "model.epoch_size=null", "trainer.precision=32-true"]
    return lambda *settings: trained(*usual, f"cohort.path={manifest}", *settings)


def window_logits(run):
    return logit(pd.read_csv(run.fold_path("fold_0", ".csv")).p_hf)


def test_its_logits_are_those_of_the_tcn_and_the_frozen_encoder(transfer, trained, manifest):
    own, head, both = (transfer(f"model.encoder_share={share}") for share in (0, 1, 0.3))
    mixed = 0.7 * window_logits(own) + 0.3 * window_logits(head)
    np.testing.assert_allclose(window_logits(both), mixed, atol=1e-4)
    settings = [f"model.encoder={head.config['model']['encoder']}", "model.head.penalty=0.03"]
    settings += ["model.class_weight=null", "protocol=holdout", f"cohort.path={manifest}"]
    alone = trained("model=encoder", *settings)
    np.testing.assert_allclose(window_logits(head), window_logits(alone), atol=0.05)


@pytest.mark.parametrize("task", [[], ["task=regression", "cohort.label=age"]], ids=str)
def test_the_saved_model_repeats_the_run(task, transfer, kshf_command):
    run = transfer(*task, "callbacks=early_stopping", "report=true")
    paths = run.recordings.set_index("recording").path[run.predictions.recording]
    column = "predicted" if task else "p_hf"
    again = kshf.load(run.folder, fold=0).predict(paths)
    assert list(again[column]) == pytest.approx(list(run.predictions[column]), rel=1e-3, abs=1e-4)
    assert "from kshf's murmur model" in " ".join(run.metrics["methods"])
    with pytest.raises(SystemExit, match="export needs a CNN"):
        kshf_command("export", run.folder, "--out", "model.onnx")


def test_it_starts_anew_on_children_that_murmur_was_trained_on(transfer, real_data, tmp_path):
    folder = real_data / "circor2022_more"
    table = pd.read_csv(folder / "manifest.csv").query("label == 'Absent' or murmur_here == 1")
    table = table.drop_duplicates("subject").groupby("label").head(5)
    table["file"] = [shutil.copy(folder / name, tmp_path) for name in table.file]
    table.to_csv(sheet := tmp_path / "manifest.csv", index=False)
    run = transfer(f"cohort.path={sheet}", "cohort.sound=heart")
    assert not caveats(run.metrics)
    assert "from random weights" in " ".join(run.metrics["methods"])
    assert len(run.card["trained_on"]) == 10


@pytest.mark.parametrize(
    ("setting", "message"),
    [("data=levels", "reads data=level_waveforms"), ("model.frozen=true", "use model=encoder")],
)
def test_what_does_not_fit_is_refused(setting, message, transfer):
    with pytest.raises(KshfError, match=message):
        transfer(setting)

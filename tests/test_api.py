import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.loggers import CSVLogger

import kshf
from kshf.errors import KshfError


@pytest.fixture
def places(tmp_path, cache_dir):
    return [f"runs_dir={tmp_path}", f"cache_dir={cache_dir}", "protocol.folds=3"]


@pytest.fixture
def arrays(manifest):
    table = pd.read_csv(manifest).sort_values("path")
    return table, [
        soundfile.read(manifest.parent / name, dtype="float32")[0] for name in table.path
    ]


@pytest.mark.slow
def test_arrays_give_what_their_files_give(arrays, manifest, places):
    table, signals = arrays
    cohort = kshf.cohort.from_arrays(
        signals, 4000, table.label, table.subject, covariates={"sex": table.sex}
    )
    in_memory = kshf.cross_validate(cohort, "model=medium_knn", *places)
    on_disk = kshf.cross_validate(manifest, "model=medium_knn", "report=false", *places)
    columns = ["subject", "fold", "label", "p_hf"]
    assert in_memory.predictions[columns].equals(on_disk.predictions[columns])
    assert (in_memory.folder / "figures/case_0.svg").is_file()
    assert "sex" in (in_memory.folder / "figures/subgroups.svg").read_text("utf-8")

    model = kshf.load(on_disk.folder)
    found = model.predict_arrays([*signals[:3], np.zeros(8000), np.full(8000, np.nan)], 4000)
    assert list(found.status) == ["ok"] * 3 + ["silent", "non_finite"]
    expected = model.predict(on_disk.recordings.path[:3])
    assert list(found.p_hf[:3]) == pytest.approx(list(expected.p_hf))
    assert list(model.predict_arrays(signals[0], 4000).p_hf) == [found.p_hf[0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 9)), 4000, [0]), "2 signals, but 1 labels"),
        ((np.ones((2, 9)), [4000], [0, 1]), "2 signals, but 1 sample rates"),
        ((np.ones(9), 4000, [0] * 9), "one for each recording"),
        ((np.ones((2, 9)), 4000, "ab"), "cohort.positive"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(arguments, message):
    with pytest.raises(KshfError, match=message):
        kshf.cohort.from_arrays(*arguments)


def test_cross_validate_refuses_what_it_would_ignore(manifest):
    for settings, message in (("experiment=cnn_paper", "a sweep"), ("cohort.path=x", "twice")):
        with pytest.raises(KshfError, match=message):
            kshf.cross_validate(manifest, settings)


SMALL = ["model.weights=none", "data.size=32", "augment=none"]


@pytest.mark.parametrize(
    "settings",
    [
        [
            "model=test_resnet",
            *SMALL,
            "optimizer=adamw",
            "scheduler=cosine",
            "model.class_weight=balanced",
        ],
        ["model=test_resnet", *SMALL, "model.frozen=true"],
        ["model=stack", "data=logmel", *SMALL],
        ["model=gaussian_nb"],
    ],
    ids=["fine-tuned", "frozen", "stack", "estimator"],
)
@pytest.mark.slow
def test_every_kind_of_module_works_under_a_plain_trainer(settings, manifest, places, tmp_path):
    module, data = kshf.fold_modules(manifest, *settings, *places, fold=1)
    parts = [
        set(part.group) for part in (data.train_samples, data.validation_samples, data.test_samples)
    ]
    assert sum(map(len, parts)) == len(set.union(*parts)) == 12

    trainer = Trainer(max_epochs=1, accelerator="cpu", logger=CSVLogger(tmp_path))
    trainer.fit(module, data)
    assert {"train_loss", "val_loss", "val_auc"} < set(
        pd.read_csv(f"{trainer.log_dir}/metrics.csv")
    )
    (scores,) = trainer.test(module, data)
    path = trainer.checkpoint_callback.best_model_path
    assert torch.load(path, weights_only=True)["global_step"] == 1
    assert trainer.test(type(module).load_from_checkpoint(path), data) == [scores]

"""Every name that a release made public, which must import from the same place ever after."""

import json
import re
import zipfile
from importlib import import_module
from pathlib import Path

import pytest
from hydra.utils import get_object
from omegaconf import OmegaConf

from kshf.cli.launch import compose
from kshf.config.values import leaves
from kshf.train import main
from kshf.training.run import Run

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = {
    "kshf": "__version__ cross_validate fold_modules load cohort dsp features images models",
    "kshf.__main__": "main",
    "kshf.api": "cross_validate fold_modules",
    "kshf.callbacks": "BestEpoch",
    "kshf.cli.launch": "compose PointToCompare",
    "kshf.cohort": "Cohort from_arrays load_cohort read_audio read_table screen write_table",
    "kshf.cohort.simulator": "Arm Heart KINDS Simulated VERSION heart_recording "
    "korotkoff_recording write_cohort OTHERS other_recording",
    "kshf.dsp": "prepare sample_entropy",
    "kshf.dsp.preparation": "prepare",
    "kshf.errors": "KshfError RecordingError SegmentationError",
    "kshf.evaluation.splits": "Fixed Holdout LeaveSiteOut PaperCV SubjectCV",
    "kshf.features.cycles": "heart_cycles",
    "kshf.features.korotkoff": "ks_features",
    "kshf.features.multiscale": "hs_multiscale",
    "kshf.features.profiles": "level_profiles logmel_profiles",
    "kshf.features.widths": "hs_widths",
    "kshf.images": "cwt_image mfcc_image picture",
    "kshf.images.levels": "level_windows",
    "kshf.images.paper": "whole_cwt whole_mfcc",
    "kshf.images.windows": "cwt_windows logmel_windows",
    "kshf.inference.saved": "SavedModel",
    "kshf.models": "FineTuned LinearHead SklearnModule",
    "kshf.models.sound_augmentation": "SoundAugmentation",
    "kshf.models.estimators": "BayesianSVM ChiSquaredGMM DeepBeliefNetwork GridSearch KernelBlend "
    "KernelNaiveBayes LassoSelector LeastSquaresSVM NearestNeighbours",
    "kshf.report.comparison_page": "publish_comparison",
    "kshf.report.explanations": "draw_picture",
    "kshf.representation": "representation",
    "kshf.train": "train",
}


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_imports(module):
    assert not [
        name for name in RELEASED[module].split() if not hasattr(import_module(module), name)
    ]


def test_every_class_that_a_stored_estimator_names_is_still_there():
    names = set()
    for path in FIXTURES.rglob("*.skops"):
        schema = json.dumps(json.loads(zipfile.ZipFile(path).read("schema.json")))
        names |= set(re.findall(r'"__class__": "(\w+)", "__module__": "(kshf[\w.]+)"', schema))
    assert len(names) >= 5
    for name, module in names:
        assert get_object(f"{module}.{name}").__module__ == module


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/*/")), ids=lambda path: path.name)
@pytest.mark.slow
def test_every_setting_of_a_stored_run_can_still_be_set(folder):
    config = Run(folder).config
    groups = [f"{group}={config[group]['name']}" for group in ("model", "data", "protocol")]
    today = dict(leaves(OmegaConf.to_container(compose("train", groups))))
    stored = {
        key
        for key, value in leaves(config)
        if value != {} and not key.startswith(("interpolations.", "decision.weights."))
    }
    assert {key for key in stored - set(today) if not key.startswith("trainer.")} <= {
        "model.method"
    }


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("resnet50", "backbone"),
        ("bo_svm", "estimator"),
        *[(n, n) for n in ("blend", "stack", "tcn")],
    ],
)
@pytest.mark.slow
def test_the_short_name_of_a_method_can_still_be_set(model, method, monkeypatch):
    jobs = []
    monkeypatch.setattr(
        "kshf.train.run_config", lambda config, **_: jobs.append(config) or Run(FIXTURES)
    )
    main([f"model={model}"])
    main([f"model={model}", f"model.method={method}"])
    assert jobs[0].model == jobs[1].model

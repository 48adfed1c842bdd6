import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hydra.utils import instantiate
from lightning.pytorch import Trainer
from omegaconf import OmegaConf

from kshf.__main__ import VERBS
from kshf.cli.launch import compose
from kshf.cohort.simulator import Arm, korotkoff_recording
from kshf.config.checking import checked
from kshf.config.schema import TrainConfig
from kshf.config.sections import OWNED_TRAINER_ARGUMENTS, TRAINER_ARGUMENTS
from kshf.config.sources import choices
from kshf.data.rendering import SampleRenderer
from kshf.models.backbones import pretrained_config

ROOT = Path(__file__).parents[2]


def without_torch(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert " torch\n" not in done.stderr
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.slow
def test_help_needs_no_torch(verb):
    done = without_torch(f"kshf.{verb}", "--help")
    assert (done.returncode, f"usage: kshf {verb}" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train model=xcepton", "Did you mean xception?\nChoose from: adaboost, alexnet"),
        ("train -m data=st_cwt,ust_mffc", "Did you mean ust_mfcc?"),
        ("train trainer.max_epoch=1", "Did you mean trainer.max_epochs?"),
        ("train cohort.sound=hart", "Choose from: korotkoff, heart"),
        ("train model.frozen=yes", "true or false"),
        ("train protocol.folds=1", "a whole number from 2"),
        ("train model.weights=imagnet", "imagenet, murmur, none"),
        ("train model=gmm_chi2 data=st_cwt", "These fit: hs_multiscale, hs_multiscale_octaves"),
        (f"train cohort.path={ROOT}/test", "has tests"),
        ("train cohort.path=", "cohort.path is empty"),
        ("train trainer.max_epochs=0", "a whole number from 1"),
        ("train +model.optimizer=adamw", "optimizer is a group: optimizer=adamw or sgd"),
        ("train trainer.logger=csv", "choose logger=csv"),
        ("train model=custom", "model.network._target_ is not set"),
        ("train xception", "a setting looks like"),
        ("check cohort.pth=x", "Did you mean cohort.path?"),
        ("check protocol.folds=1", "a whole number from 2"),
        ("features data=logmel", "These fit"),
        ("predict nowhere a.wav", "neither a finished run"),
        ("export nowhere --out a.onnx", "neither a finished run"),
        ("trian", "Choose from: check, train"),
    ],
)
@pytest.mark.slow
def test_a_slip_gets_a_short_message_without_torch(arguments, message):
    done = without_torch("kshf", *arguments.split())
    assert done.returncode != 0
    assert message in done.stderr


@pytest.mark.parametrize(
    "path", ["数据 (1)/a [b].csv", "C:\\My files\\", "2024", "a,b", "it's", "[x]"]
)
def test_paths_need_no_quoting_beyond_the_shells(path):
    assert compose("train", [f"cohort.path={path}"]).cohort.path == path


def test_overrides_as_people_type_them():
    typed = [
        "cohort.classes=[正常,心 衰]",
        "trainer.max_steps=5",
        "+trainer.max_epochs=2",
        "model=resnet18.a1_in1k",
    ]
    config = compose("train", typed)
    assert config.cohort.classes == ["正常", "心 衰"]
    assert (config.trainer.max_steps, config.trainer.max_epochs) == (5, 2)
    assert config.model.backbone == "resnet18.a1_in1k"


def test_our_list_of_trainer_arguments_is_lightnings():
    ours = TRAINER_ARGUMENTS | set(OWNED_TRAINER_ARGUMENTS)
    assert set(inspect.signature(Trainer).parameters) == ours


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("alexnet", (2e-4, 128, 20)),
        ("vgg19", (1e-4, 32, 15)),
        ("resnet50", (4e-3, 64, 10)),
        ("xception", (5e-4, 32, 15)),
    ],
)
def test_the_papers_training_settings(name, settings):
    config = compose("train", [f"model={name}"])
    assert (
        config.model.learning_rate,
        config.model.batch_size,
        config.trainer.max_epochs,
    ) == settings


@pytest.mark.parametrize(
    "override",
    [
        f"{g}={name}"
        for g in ("model", "protocol", "augment", "experiment")
        for name in choices(g)
        if name != "custom"
    ],
)
@pytest.mark.slow
def test_every_shipped_config_builds(override):
    needs = ["model=encoder", "model.frozen=false"] if override == "augment=waveform" else []
    config = checked(compose("train", [override, *needs]), TrainConfig).as_dict()
    assert callable(instantiate(config["protocol"]).split)
    if "estimator" in config["model"]:
        assert hasattr(instantiate(config["model"]["estimator"], _convert_="all"), "predict_proba")
    elif "backbone" in config["model"]:
        assert len(pretrained_config(config["model"]["backbone"])["mean"]) == 3


@pytest.mark.parametrize("name", sorted(set(choices("data")) - {"custom"}))
@pytest.mark.slow
def test_every_shipped_representation_renders(name):
    data = OmegaConf.to_container(compose("train", [f"data={name}"]), resolve=True)["data"]
    samples = SampleRenderer(data, "korotkoff").render(
        korotkoff_recording(Arm(), seed=0).signal[20_000:44_000], 4000
    )
    assert data["name"] == name
    assert ("image" in samples.dtype.names) == (data["kind"] == "images")
    assert len(samples) > 0


def test_the_slurm_launcher_composes(kshf_command):
    assert "SlurmLauncher" in kshf_command("train", "launcher=slurm", "--cfg", "hydra")


@pytest.mark.slow
def test_features_with_statistics_and_pairs(kshf_command, cache_dir):
    kshf_command("simulate", "cohort", "--subjects", "10", "--valsalva")
    kshf_command(
        "features", "cohort.path=cohort", f"cache_dir={cache_dir}", "out=f.csv", "pair=condition"
    )
    table, pairs = pd.read_csv("f.csv"), pd.read_csv("f.pairs.csv", index_col=0)
    assert (len(table), len(pairs), len(pd.read_csv("f.statistics.csv"))) == (20, 46, 46)
    assert "Total(100-150)" in Path("f.plots.svg").read_text(encoding="utf-8")
    before = table.query("condition == 'before'")["Total(100-150)"].mean()
    assert pairs.before["Total(100-150)"] == pytest.approx(before)
    assert pairs.variation_percent["Total(50-100)"] < 0 < pairs.variation_percent["Total(100-150)"]


def test_no_output_overwrites_what_is_not_its_own(kshf_command, baseline_run, manifest):
    run, cohort, recording = baseline_run.folder, manifest.parent, manifest.with_name("s0001_1.wav")
    for arguments in (
        ["check", f"cohort.path={manifest}", f"out={cohort}"],
        ["check", f"cohort.path={manifest}", f"out={run}"],
        ["audit", f"out={run}"],
        ["compare", run, "--out", run],
        ["features", f"cohort.path={cohort}", f"out={manifest}"],
        ["features", "out=features.xlsx"],
        ["predict", run, cohort, "--out", manifest],
        ["predict", run, cohort, "--out", recording],
        ["predict", run, cohort, "--out", run / "predictions.csv"],
        ["export", run, "--out", recording],
    ):
        with pytest.raises(SystemExit, match=r"overwrite|lost|must be the name"):
            kshf_command(*arguments)


def test_new_predictions_replace_all_of_the_old(kshf_command, baseline_run, manifest, tmp_path):
    kshf_command("predict", baseline_run.folder, manifest, "--out", "p.csv")
    assert (tmp_path / "p.validation.html").exists()
    kshf_command(
        "predict", baseline_run.folder, manifest.with_name("s0001_1.wav"), "--out", "p.csv"
    )
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["p.csv"]
    with pytest.raises(SystemExit, match="name one run"):
        kshf_command("predict", baseline_run.folder, baseline_run.folder, manifest)

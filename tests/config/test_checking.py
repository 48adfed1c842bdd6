import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from kshf.cli.launch import compose
from kshf.config.checking import checked, stored, varied
from kshf.config.schema import TrainConfig
from kshf.config.sources import CONF
from kshf.errors import KshfError
from kshf.train import train
from kshf.training.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures"


def typed(*overrides):
    return checked(compose("train", overrides), TrainConfig)


@pytest.fixture
def jobs(kshf_command, monkeypatch):
    """The checked configs that a command line would train."""

    def run(*arguments):
        seen = []

        def record(config, **options):
            seen.append(config)
            return SimpleNamespace(finished=False)

        monkeypatch.setattr("kshf.train.run_config", record)
        run.printed = kshf_command("train", *arguments)
        return seen

    return run


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("model: {schedule: onecycle}", "model.schedule cannot be 'onecycle'"),
        ("model: {optimizer: adamw}", "optimizer is a group"),
        ("model: {learning_rat: 0.1}", "Did you mean model.learning_rate"),
        ("model: {batch_size: '8'}", "a whole number"),
        ("model: {head: {penalti: 1}}", "Did you mean model.head.penalty"),
        ("data: {prepare: {wiener: {shift: high}}}", "data.prepare.wiener.shift must be a number"),
        ("data: {voices: 12}", "unknown setting 'data.voices'"),
        ("augment: {settings: {gama: 1}}", "Did you mean augment.settings.gamma"),
        ("cohort: {synthetic: {people: 3}}", "unknown setting"),
        ("trainer: {logger: csv}", "choose logger=csv"),
        ("trainer: {limit_predict_batches: 1}", "every test sample is predicted"),
        ("callbacks: {stop: {patience: 1}}", "callbacks.stop must be .* with a _target_"),
        ("search: {trials: 3}", "no effect"),
        ("sed: 1", "Did you mean seed"),
    ],
)
@pytest.mark.slow
def test_a_users_yaml_is_checked_like_the_command_line(settings, message, jobs):
    write("mine/experiment/x.yaml", f"# @package _global_\n{settings}\n")
    with pytest.raises(SystemExit, match=message):
        jobs("--config-dir", "mine", "experiment=x")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("seed='5'", "seed must be a whole number from 0, not '5'"),
        ("seed=true", "seed must be a whole number from 0, not 'True'"),
        ("refit=1", "refit must be true or false, not '1'"),
        ("cache_gb=nan", "cache_gb must be a number, zero or more, not 'nan'"),
        ("threads=0", "threads must be a whole number from 1, or null, not '0'"),
        ("protocol.folds=null", "protocol.folds must be a whole number from 2, not 'None'"),
        ("model.fixed_layers=[a,1]", "model.fixed_layers must be a list of names, not '['a', 1]'"),
        ("data.size=1.0", "data.size must be a whole number from 1, not '1.0'"),
        ("pooling=3", "pooling must be set by its parts, not to '3'"),
        (
            "cohort.synthetic.pump=bulp",
            "cohort.synthetic.pump cannot be 'bulp'. Did you mean bulb?\n"
            "Choose from: false, true, motor, bulb",
        ),
    ],
)
def test_a_bad_value_gets_a_message_in_plain_words(override, message):
    with pytest.raises(KshfError) as error:
        typed(override)
    assert str(error.value) == message


def test_values_keep_their_python_types():
    given = ["model.learning_rate=1", "model.momentum=1.0", "augment.sound.stretch=[1,2.0]"]
    values = typed("model=tcn", "cohort.synthetic.pump=1", *given).as_dict()
    model, sound = values["model"], values["augment"]["sound"]
    assert (
        repr([model["learning_rate"], model["momentum"], sound["stretch"]]) == "[1, 1.0, [1, 2.0]]"
    )
    assert repr(values["cohort"]["synthetic"]["pump"]) == "1"


@pytest.mark.slow
def test_under_config_dir_overrides_are_checked_and_timm_models_work(jobs):
    write("mine/model/alexnet.yaml", "name: hidden\n")
    with pytest.raises(SystemExit, match="cannot be 'onecycle'"):
        jobs("--config-dir", "mine", "model.schedule=onecycle")
    assert jobs("--config-dir=mine", "model=resnet26")[0].model.backbone == "resnet26"
    assert jobs("-cd", "mine", "model=alexnet")[0].model.name == "alexnet"
    assert "alexnet.yaml is not read" in jobs.printed


@pytest.mark.slow
def test_a_primary_config_and_a_copy_of_conf_work(jobs):
    write("mine/study.yaml", "defaults: [train, _self_]\nseed: 4\nwidth: 7\nname: w${width}\n")
    (config,) = jobs("--config-dir", "mine", "--config-name", "study", "model=bo_svm")
    assert (config.protocol.seed, config.name) == (4, "w7")
    copy = shutil.copytree(CONF, Path("copy").resolve())
    write(
        copy / "protocol/subject_cv.yaml",
        (CONF / "protocol/subject_cv.yaml").read_text().replace("5", "7"),
    )
    assert jobs("--config-path", copy)[0].protocol.folds == 7


def test_a_model_file_without_a_method_still_works(jobs):
    lines = "name: lda", "kind: features", "estimator: {_target_: sklearn.svm.SVC}"
    write("mine/model/lda.yaml", "\n".join(lines))
    assert jobs("-cd", "mine", "model=lda", "data=hs_widths")[0].model.target.endswith("Estimator")


@pytest.mark.parametrize(
    "overrides",
    [
        "model=bo_svm optimizer=adamw",
        "model=stack scheduler=cosine",
        "model=bo_svm callbacks=early_stopping",
        "model.frozen=true optimizer.nesterov=true",
        "model.frozen=true augment.batch._target_=torch.nn.Dropout",
    ],
)
def test_a_group_that_the_model_does_not_read_is_refused(overrides):
    with pytest.raises(KshfError, match="no effect"):
        typed(*overrides.split())


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ("model=bo_svm trainer.max_epochs=3", "trainer.max_epochs"),
        ("model=bo_svm augment=symmetric", "augment.name"),
        ("model.frozen=true model.learning_rate=0.1", "model.learning_rate"),
        ("model.head.penalty=1", "model.head.penalty"),
        ("model.learning_rate=0.1 optimizer.lr=0.2", "model.learning_rate"),
        ("model.epochs=2 trainer.max_epochs=3", "model.epochs"),
        ("model.schedule=cosine scheduler=one_cycle", "model.schedule"),
        ("cohort.path=x cohort.synthetic.subjects=9", "cohort.synthetic.subjects"),
        ("cohort.sound=heart", "cohort.sound"),
    ],
)
def test_an_older_setting_without_effect_is_warned_of(overrides, key, capsys):
    typed(*overrides.split())
    assert f"given: {key}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "overrides",
    [
        "model=ls_svm model.sigma=3",
        "experiment=best",
        "model=resnet18 model.frozen=true",
        "model=efficientnet_lite0 scheduler=one_cycle optimizer=adamw",
    ],
)
def test_settings_that_are_read_get_no_warning(overrides, capsys):
    typed(*overrides.split())
    assert capsys.readouterr().err == ""


@pytest.mark.slow
def test_each_job_of_a_mixed_sweep_takes_its_own_settings(jobs):
    own = ["model.batch_size=4", "model.estimator.n_trials=3", "optimizer=adamw"]
    cnn, svm, bayes = jobs("-m", "model=resnet18,bo_svm,gaussian_nb", *own)
    assert (cnn.model.batch_size, svm.model.estimator["n_trials"]) == (4, 3)
    assert "n_trials" not in bayes.model.estimator
    assert "only other jobs of this sweep have model.batch_size=4" in jobs.printed
    with pytest.raises(SystemExit, match="whole number"):
        jobs("-m", "model=bo_svm,resnet18", "model.batch_size=4,0")
    with pytest.raises(SystemExit, match="is a group"):
        jobs("-m", "seed=0,1", "+model.optimizer=adamw")


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("cnn_paper", 16),
        ("bo_svm_paper", 36),
        ("ls_svm_paper", 3),
        ("ls_svm_ablation", 3),
        ("gmm_comparison", 3),
    ],
)
def test_the_papers_sweeps(name, count, jobs):
    assert len({repr(config) for config in jobs(f"experiment={name}")}) == count
    assert "kshf compare" in jobs.printed


def test_a_varied_setting_reaches_those_that_follow_it():
    config = varied(typed("model=ls_svm"), {"model.sigma": 3, "seed": 5})
    grid = config.model.estimator["_args_"][1]
    assert (grid["grid"]["sigma"], grid["random_state"], config.protocol.seed) == (3, 5, 5)


@pytest.mark.slow
def test_a_stored_config_takes_overrides_as_the_first_command_did(jobs):
    first = ["model=resnet18", "optimizer=adamw", "logger=csv", "data=logmel", "protocol.folds=3"]
    write("run/config.yaml", yaml.safe_dump(stored(typed(*first))))
    changes = ["seed=2", "model.learning_rate=0.5"]
    for start in (["run/config.yaml"], ["run"], ["--config-dir", "run", "--config-name", "config"]):
        assert jobs(*start, *changes)[0].as_dict() == typed(*first, *changes).as_dict()
    assert "folds" not in jobs("run", "protocol=holdout")[0].protocol.as_dict()


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/*/")), ids=lambda path: path.name)
@pytest.mark.slow
def test_the_config_of_every_stored_run_can_be_repeated(folder, jobs, monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    monkeypatch.chdir(folder / "model")  # Where the weights lie that some of them name.
    (config,) = jobs(folder / "config.yaml", "seed=9")
    assert (config.model.name, config.protocol.seed) == (Run(folder).metrics["model"], 9)


def test_a_repeated_run_gives_the_same_predictions(baseline_run, kshf_command):
    kshf_command("train", baseline_run.folder / "config.yaml", "runs_dir=again", "report=false")
    again = Run(Path("again") / baseline_run.folder.name)
    assert again.predictions.equals(baseline_run.predictions)
    assert train(baseline_run.config).folder == baseline_run.folder


def test_changing_a_composed_config_leaves_the_next_one_alone():
    compose("train", ["model=bo_svm"]).model.estimator.n_trials = 1
    assert compose("train", ["model=bo_svm"]).model.estimator.n_trials == 30

"""Cross-validate one model on one cohort, or sweep with -m.

usage: kshf train [RUN/config.yaml] [-m] [SETTING=VALUE ...]

  kshf train model=xception data=ust_mfcc
  kshf train model=efficientnet_lite0 model.frozen=true cohort.path=clinic/labels.xlsx
  kshf train -m model=resnet50,bo_svm seed=0,1,2 cohort.path=clinic/labels.xlsx

benchmark= downloads a public cohort. Without it or cohort.path, the cohort is synthetic.
Repeat a command to resume an interrupted run.
--cfg job prints every setting, and --config-dir DIR adds a folder of your own YAML files.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from kshf.api import run_config
from kshf.cli.launch import launch
from kshf.config.checking import checked
from kshf.config.repeating import GROUPS
from kshf.config.schema import TrainConfig
from kshf.messages.console import warn

if TYPE_CHECKING:
    from kshf.training.run import Run


def train(config: Any) -> "Run":
    """Start or resume the cross-validation that a config describes, and print its scores."""
    return run_config(checked(config, TrainConfig))


def _job(config: TrainConfig) -> float | None:
    state = HydraConfig.get()
    is_optimised = state.mode == RunMode.MULTIRUN and not state.sweeper._target_.endswith(
        ".BasicSweeper"
    )
    if is_optimised:
        warn(
            "This sweeper optimises a score of the test folds, so the best one that it finds is "
            "optimistic, and its runs are marked. To tune without this bias, use search.space."
        )
    run = run_config(config, tuned_on_test=is_optimised)
    return run.scores[run.task.main_score]["value"] if run.finished else None


def main(argv: Sequence[str] | None = None) -> None:
    launch(_job, "train", argv, usage=__doc__, groups=(*GROUPS, "experiment", "launcher"))


if __name__ == "__main__":
    main()

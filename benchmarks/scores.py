"""Each method's scores per subject on the public heart-sound sets, as Markdown tables.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.scores [TABLE ...]``. Finished runs are skipped.
"""

import sys

from benchmarks.common import data_folder, print_markdown, quiet_run
from kshf.report.score_text import interval
from kshf.training.run import Run

SETS = {"circor2022": "auc", "cinc2016": "auc", "yaseen2018": "accuracy"}
BEST_SETS = {
    "circor2022": "auc",
    "cinc2016": "auc",
    "pascal_b": "auc",
    "yaseen2018_five.csv": "accuracy",
}
FROZEN = "model=efficientnet_lite0 model.frozen=true"
IMAGES = ("logmel", "st_cwt", "st_mfcc", "ust_cwt", "ust_mfcc")
LOGMEL, *OF_THE_PAPER = (f"{FROZEN} augment=none data={data}" for data in IMAGES)
METHODS = [
    "model=stack",
    LOGMEL,
    *OF_THE_PAPER,
    *(f"model={model}" for model in ("bo_svm", "gmm_chi2", "deep_forest")),
    *(f"model={model}" for model in ("ls_svm", "dbn", "random_forest")),
    *(f"model=ls_svm data.feature_set={name}" for name in ("multi_domain", "multi_scale")),
]
SEEDS = [f"seed={seed}" for seed in range(3)]


def run(name: str, settings: str) -> Run:
    return quiet_run(data_folder() / name, "cohort.sound=heart", *settings.split())


def table(methods: list[str], sets: dict[str, str]) -> None:
    rows = (
        [f"`{method}`", *(interval(run(name, method).scores[s]) for name, s in sets.items())]
        for method in methods
    )
    print_markdown(["Settings", *(f"{name} {score}" for name, score in sets.items())], rows)


def new_site() -> None:
    methods = ["experiment=best", "model=stack", LOGMEL, "model=bo_svm", "model=ls_svm"]
    table([f"{method} protocol=leave_site_out" for method in methods], {"cinc2016": "auc"})


def operating_point() -> None:
    def row(name: str) -> list[str]:
        pooled = " cohort.negative=N" if name.startswith("yaseen") else ""
        scores = run(name, f"experiment=best decision.sensitivity=0.9{pooled}").scores
        return [name, interval(scores["sensitivity"]), interval(scores["specificity"])]

    print_markdown(["Set", "Sensitivity", "Specificity"], map(row, BEST_SETS))


def cnn() -> None:
    sets = {"circor2022": "auc", "cinc2016": "auc"}
    table([f"experiment=cnn {seed}" for seed in SEEDS], sets)


def precision() -> None:
    """On a CPU without bf16, the runs that ask for it are emulated and slow."""
    recipe = "experiment=cnn protocol.folds=2"
    precisions = (f"{recipe} trainer.precision={name}" for name in ("bf16-mixed", "32-true"))
    table([f"{each} {seed}" for each in precisions for seed in SEEDS], {"circor2022": "auc"})


def paper_images() -> None:
    """Shortened to two folds and no augmentation, since the whole would take hours on a CPU."""

    def row(data: str) -> list[str]:
        settings = f"model=resnet50 data={data} augment=none protocol.folds=2"
        runs = [run("circor2022", f"{settings} model.frozen={flag}") for flag in ("true", "false")]
        return [f"`{data}`", *(interval(each.scores["auc"]) for each in runs)]

    print_markdown(["Images", "Frozen", "Fine-tuned"], map(row, IMAGES[1:]))


def random_labels() -> None:
    def row(protocol: str) -> list[str]:
        settings = f"{FROZEN} cohort.shuffle_labels=true protocol={protocol}"
        aucs = (run("cinc2016", f"{settings} {seed}").scores["auc"]["value"] for seed in SEEDS)
        return [f"`{protocol}`", *(f"{auc:.3f}" for auc in aucs)]

    print_markdown(["AUC on random labels", *SEEDS], map(row, ("subject_cv", "paper")))


TABLES = {
    "best": lambda: table([f"experiment=best {seed}" for seed in SEEDS], BEST_SETS),
    "operating_point": operating_point,
    "methods": lambda: table(METHODS, SETS),
    "cnn": cnn,
    "precision": precision,
    "paper_images": paper_images,
    "new_site": new_site,
    "random_labels": random_labels,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        TABLES[chosen]()

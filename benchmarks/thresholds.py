"""Does a saved model's threshold keep its promise on new subjects?

Run as ``python -m benchmarks.thresholds [SPLITS]``. Each split trains with
``decision.sensitivity=0.9`` on 53% of the children of circor2022, and applies the saved model to
the others.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import kshf
from benchmarks.common import data_folder
from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.validation import validate
from kshf.cohort import load_cohort, screen
from kshf.evaluation.splits import Holdout
from kshf.inference.inputs import list_inputs

MODELS = ("experiment=best", "model=medium_knn")
SCORES = ("sensitivity", "specificity")
SETTINGS = ("decision.sensitivity=0.9", "cohort.sound=heart", "cohort.find_copies=false")


def one_split(model: str, parts: list[pd.DataFrame], seed: int, folder: Path) -> dict[str, float]:
    """Return the scores that the run reported, and those of its saved model on the test part."""
    train, test = folder / "train.csv", folder / "test.csv"
    for path, part in zip((train, test), parts, strict=True):
        part.to_csv(path, index=False)
    place = (f"runs_dir={folder}", "report=false", f"seed={seed}")
    run = kshf.cross_validate(train, model, *SETTINGS, *place)
    inputs = list_inputs([test], {"sample_rate": None, "channel": None})
    new = validate(CohortPredictions(kshf.load(run.folder), inputs)).metrics
    return {
        f"{name}, {where}": metrics["subject"][name]["value"]
        for name in SCORES
        for where, metrics in (("reported", run.metrics), ("new subjects", new))
    }


def main() -> None:
    table = screen(load_cohort(data_folder() / "circor2022")).table
    table = table[table.status == "ok"]
    manifest = table[["path", "subject", "label"]].rename(columns={"path": "file"})
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    splits, rows = Holdout(test_share=0.47, repeats=count).split(table), []
    for model in MODELS:
        for seed, split in enumerate(splits):
            with tempfile.TemporaryDirectory() as folder:
                parts = [manifest[mask] for mask in split]
                rows.append({"model": model} | one_split(model, parts, seed, Path(folder)))
    print(pd.DataFrame(rows).groupby("model").agg(["mean", "sem"]).round(3).T.to_string())


if __name__ == "__main__":
    main()

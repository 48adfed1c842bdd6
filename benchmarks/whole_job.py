"""From WAV files to five-fold scores of ResNet18 on CWT images: kshf beside a user's own script.

Run as ``python -m benchmarks.whole_job``. It takes one recording of each of 40 CirCor children from
``KSHF_DATA``, or else simulates them. Both sides train for ten epochs without augmentation. Each
command is timed from start-up to exit, and kshf starts with an empty cache.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.commands import seconds, train
from benchmarks.common import data_folder, print_markdown, processor
from kshf.cohort import load_cohort
from kshf.cohort.simulator import write_cohort
from kshf.models.weights import find_weights
from kshf.runtime.devices import has_bf16

PER_CLASS = 20


def write_manifest(work: Path) -> Path:
    if "KSHF_DATA" in os.environ:
        source = data_folder() / "circor2022"
    else:
        source = write_cohort(work / "cohort", kind="murmurs", subjects=5 * PER_CLASS)
    table: pd.DataFrame = load_cohort(source, sound="heart").table.drop_duplicates("subject")
    table = table[table.label.isin(table.label.unique()[:2])].groupby("label").head(PER_CLASS)
    table[["path", "label", "subject"]].to_csv(work / "manifest.csv", index=False)
    return work / "manifest.csv"


def main() -> None:
    find_weights("resnet18")  # So that no download is timed.
    with tempfile.TemporaryDirectory() as folder:
        manifest = write_manifest(work := Path(folder))
        settings = ["model=resnet18", "data=ust_cwt", "augment=none", "report=false"]
        settings += [f"cohort.path={manifest}", "cohort.sound=heart"]
        seconds(train(work / "warm-up", "runs", *settings, "model.epochs=1", "fold=0"))
        ours = seconds(train(work, "runs", *settings))
        script = ["-m", "benchmarks.users_script", manifest]
        times = {"kshf": ours, "ssqueezepy and Lightning": seconds(script)}
        if has_bf16():
            times["The same in bf16 and channels-last"] = seconds([*script, "tuned"])
    print(f"{processor()}\n")
    rows = ((name, f"{time:.0f}", f"{time / ours:.1f}x") for name, time in times.items())
    print_markdown(("Job", "Seconds", "Over kshf"), rows)


if __name__ == "__main__":
    main()

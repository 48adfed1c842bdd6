"""How ``experiment=transfer``, trained on circor2022_more, does on other children and devices.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.transfer [SEED ...] [heard] [adults]``. Scores are
subject AUCs. ``heard`` leaves out the positions at which a child's murmur is not heard. ``adults``
also trains on CinC's sites a and c, whose patients mostly have murmurs.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import data_folder, print_markdown, quiet_run
from benchmarks.devices import cohort, predicted, subject_auc
from kshf.cohort import load_cohort
from kshf.training.run import Run

SETS = ("circor2022", "pascal_b", "bmd_hs")
RECIPE = ("experiment=transfer", "cohort.sound=heart", "cohort.classes=[Absent,Present]")


def with_adults(folder: Path) -> Run:
    table = cohort("cinc2016").table.query("site in ('a', 'c')")
    table[["path", "subject", "label"]].to_csv(sheet := folder / "adults.csv", index=False)
    paths = f"cohort.path=['{data_folder() / 'circor2022_more'}','{sheet}']"
    return quiet_run(None, *RECIPE, paths, "cohort.label_map={normal:Absent,abnormal:Present}")


def where_heard(folder: Path) -> Run:
    table = load_cohort(data_folder() / "circor2022_more", sound="heart").table
    table = table[(table.label == "Absent") | (table.murmur_here == "1")]
    table[["path", "subject", "label", "site"]].to_csv(sheet := folder / "heard.csv", index=False)
    return quiet_run(sheet, *RECIPE)


def row(choice: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        if choice == "adults":
            run, title = with_adults(Path(folder)), "With CinC's adults, seed 0"
        elif choice == "heard":
            run, title = where_heard(Path(folder)), "Only positions with an audible murmur, seed 0"
        else:
            run = quiet_run(data_folder() / "circor2022_more", *RECIPE, f"seed={choice}")
            title = f"Seed {choice}"
    return [title, *(subject_auc(predicted(str(run.folder), name)) for name in SETS)]


if __name__ == "__main__":
    print_markdown(
        ["`transfer`", *SETS], map(row, sys.argv[1:] or ["0", "1", "2", "heard", "adults"])
    )

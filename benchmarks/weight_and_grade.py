"""Predicting the CirCor children's weight, and the grade of their murmur.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.weight_and_grade [SETTINGS ...]``.
"""

import sys

from benchmarks.common import data_folder, print_markdown, quiet_run
from kshf.report.score_text import interval

MODELS = ("experiment=best", "model=tcn")
WEIGHT = ("task=regression", "cohort.label=weight_kg")
GRADE = ("task=ordinal", "cohort.label=grade")


def row(model: str) -> list[str]:
    # Children without a weight, and those whose murmur is unknown, have no label.
    usual = (data_folder() / "circor2022_more", "cohort.sound=heart", "cohort.skip_faulty=true")
    weight, grade = (quiet_run(*usual, *model.split(), *task).scores for task in (WEIGHT, GRADE))
    scores = [weight["r2"], weight["mae"], weight["always_mean"]["mae"], grade["kappa"]]
    return [f"`{model}`", *map(interval, [*scores, *grade["auc_from"].values()])]


if __name__ == "__main__":
    header = ["Settings", "Weight R2", "Error, kg", "Error of the mean, kg", "Grade kappa"]
    header += [f"AUC from grade {grade}" for grade in (1, 2, 3)]
    print_markdown(header, map(row, sys.argv[1:] or MODELS))

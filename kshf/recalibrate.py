"""Copy a model, with its calibration and threshold fitted on a labelled cohort of another site.

The original is not changed. kshf predict FOLDER uses the copy.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from kshf.cli.guard import command
from kshf.cli.options import one_run
from kshf.cli.prediction_options import add_prediction_options, open_predictions
from kshf.errors import KshfError


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf recalibrate", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="for the copy")
    targets = parser.add_mutually_exclusive_group()
    for score in ("sensitivity", "specificity"):
        meaning = f"set the threshold for this {score}; by default for the run's own target"
        targets.add_argument(f"--{score}", type=float, help=meaning)
    add_prediction_options(parser, "COHORT")
    arguments = parser.parse_intermixed_args(argv)
    with command():
        goal = None
        for score in ("sensitivity", "specificity"):
            if (target := getattr(arguments, score)) is not None:
                if not 0 < target < 1:
                    raise KshfError(f"--{score} lies between 0 and 1, not at {target:g}")
                goal = {"score": score, "target": target}

        from kshf.persistence.card import model_folder
        from kshf.persistence.model_copy import RecalibratedModelWriter

        copy = RecalibratedModelWriter(
            model_folder(one_run(arguments.run)), arguments.out.expanduser()
        )
        copy.check()
        prediction = open_predictions(arguments)

        from kshf.analysis.recalibration import recalibrate
        from kshf.report.recalibration_summary import show_recalibration

        card = recalibrate(prediction, goal)
        copy.write(card)
        show_recalibration(prediction, card, copy.folder)


if __name__ == "__main__":
    main()

"""Apply a run's model to new recordings.

With subjects it also writes FILE.subjects.csv, and with labels the external validation
FILE.validation.html and FILE.validation.json.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from kshf.cli.guard import command
from kshf.cli.options import expanded
from kshf.cli.output_paths import output_file
from kshf.cli.prediction_options import (
    add_prediction_options,
    open_predictions,
    recalibrate_command,
)
from kshf.errors import KshfError
from kshf.io.outputs import PREDICT, explanation_files
from kshf.messages.console import warn


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf predict", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE.csv", help="without it, predictions are only printed")
    add("--fold", type=int, help="use this fold's model alone, uncalibrated")
    add("--uncalibrated", action="store_true", help="give the model's own probabilities")
    add("--sensitivity", type=float, help="choose the threshold for this sensitivity, such as 0.9")
    add("--prevalence", type=float, help="at which a validation states PPV and NPV; by default 0.1")
    add(
        "--explain",
        action="store_true",
        help="draw each answer's evidence, in the folder FILE.explained",
    )
    add_prediction_options(parser, "FILE_OR_DIR")
    arguments = parser.parse_intermixed_args(argv)
    with command():
        read = [*expanded(arguments.inputs), *filter(None, [arguments.sheet, arguments.beats])]
        path = arguments.out and output_file(arguments.out, ".csv", PREDICT, read)
        if arguments.explain:
            explanation_files(path).check()
        prevalence = 0.1 if arguments.prevalence is None else arguments.prevalence
        if not 0 < prevalence < 1:
            raise KshfError(f"--prevalence lies between 0 and 1, not at {prevalence:g}")
        prediction = open_predictions(
            arguments,
            fold=arguments.fold,
            calibrate=False if arguments.uncalibrated else None,
            sensitivity=arguments.sensitivity,
        )
        if arguments.explain:
            from kshf.inference.explanation import check_explainable

            check_explainable(prediction.model)

        from kshf.analysis.validation import validate
        from kshf.report.prediction_page import publish_prediction

        validation, has_ppv = None, prediction.is_labelled and len(prediction.model.classes) == 2
        if arguments.prevalence is not None and not has_ppv:
            warn("--prevalence has no effect: it needs labels, and a model of two classes.")
        if prediction.is_labelled:
            validation = validate(prediction, prevalence, recalibrate_command(arguments))
        publish_prediction(prediction, validation, path, explain=arguments.explain)
        if (prediction.raw.status != "ok").all():
            raise KshfError("no recording could be used")


if __name__ == "__main__":
    main()

"""Apply a run's model to new recordings.

With subjects it also writes FILE.subjects.csv, and with labels the external validation
FILE.validation.html and FILE.validation.json.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import kshf
from kshf.cli.guard import command
from kshf.cli.options import add_plugin_option, expanded, one_run
from kshf.cli.output_paths import is_run, output_file
from kshf.errors import KshfError
from kshf.io.outputs import PREDICT, explanation_files
from kshf.runtime.memory import freeze_imports, keep_freed_memory

_COHORT_OPTIONS = {
    "label": "the manifest's label column",
    "subject": "its subject column",
    "file": "its file column",
    "positive": "its diseased class, if the names differ from the model's",
    "negative": "its healthy class; all others count as diseased",
    "label_range": "the lowest and highest real value of a numeric label, such as 5,95",
    "pattern": "columns from each path, such as '{label}/{subject}.wav'",
    "sheet": "a table with a row for each subject",
    "channel": "the sound's channel, by name or number from 1; by default as in training",
    "encoding": "its encoding",
    "subject_pattern": "a regular expression that finds the subject in a file's name",
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf predict", description=__doc__)
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run folder, or its model folder")
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="FILE_OR_DIR",
        help="recordings, folders or manifests",
    )
    add("--out", type=Path, metavar="FILE.csv", help="without it, predictions are only printed")
    add("--fold", type=int, help="use this fold's model alone, uncalibrated")
    add_plugin_option(parser)
    add("--device", default="auto", help="cpu, cuda, cuda:1 or mps; by default a GPU if it helps")
    add(
        "--own-kernels",
        action=argparse.BooleanOptionalAction,
        help="use kshf's quicker layers on a CPU, or only torch's; by default as in training",
    )
    add("--uncalibrated", action="store_true", help="give the model's own probabilities")
    add("--sensitivity", type=float, help="choose the threshold for this sensitivity, such as 0.9")
    add("--prevalence", type=float, default=0.1, help="at which a validation states PPV and NPV")
    add(
        "--explain",
        action="store_true",
        help="draw each answer's evidence, in the folder FILE.explained",
    )
    add("--sample-rate", type=int, metavar="HZ", help="of files that carry no rate")
    add(
        "--accept-truncated",
        action=argparse.BooleanOptionalAction,
        help="read what a file holds although its header promises more; by default as in training",
    )
    add("--beats", type=Path, metavar="FILE", help="a corrected beats.csv from kshf check")
    add("--visit", help="the column that tells a subject's visits apart; by default as in training")
    for name, meaning in _COHORT_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", help=meaning)
    arguments = parser.parse_intermixed_args(argv)
    with command():
        read = [*expanded(arguments.inputs), *filter(None, [arguments.sheet, arguments.beats])]
        path = arguments.out and output_file(arguments.out, ".csv", PREDICT, read)
        if arguments.explain:
            explanation_files(path).check()
        if not 0 < arguments.prevalence < 1:
            raise KshfError(f"--prevalence lies between 0 and 1, not at {arguments.prevalence:g}")
        if others := [str(folder) for folder in arguments.inputs if is_run(folder)]:
            raise KshfError(f"name one run, not several: {arguments.run}, {', '.join(others)}")

        from kshf.inference.inputs import list_inputs

        names = (*_COHORT_OPTIONS, "sample_rate", "accept_truncated")
        options = {name: getattr(arguments, name) for name in names}
        inputs = list_inputs(expanded(arguments.inputs), options)
        model = kshf.load(
            one_run(arguments.run),
            fold=arguments.fold,
            plugins=arguments.plugin,
            device=arguments.device,
            own_kernels=arguments.own_kernels,
        )
        inputs = inputs.with_visits(arguments.visit, model.card.get("visit"))
        if arguments.explain:
            from kshf.inference.explanation import check_explainable

            check_explainable(model)

        from kshf.analysis.prediction import CohortPredictions
        from kshf.analysis.validation import validate
        from kshf.report.prediction_page import publish_prediction

        freeze_imports()
        keep_freed_memory()
        calibrate = False if arguments.uncalibrated else None
        prediction = CohortPredictions(model, inputs, calibrate, arguments.sensitivity)
        if arguments.beats:
            prediction = prediction.with_beats(arguments.beats.expanduser())
        is_labelled = (inputs.table.label != "").any() or model.task.label in inputs.covariates
        validation = validate(prediction, arguments.prevalence) if is_labelled else None
        publish_prediction(prediction, validation, path, explain=arguments.explain)
        if (prediction.raw.status != "ok").all():
            raise KshfError("no recording could be used")


if __name__ == "__main__":
    main()

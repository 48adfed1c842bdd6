"""The options with which ``predict`` and ``recalibrate`` load a model and read recordings."""

import argparse
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import kshf
from kshf.cli.options import add_plugin_option, expanded, one_run
from kshf.cli.output_paths import is_run
from kshf.errors import KshfError
from kshf.runtime.memory import freeze_imports, keep_freed_memory

if TYPE_CHECKING:
    from kshf.analysis.prediction import CohortPredictions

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
_LISTING_OPTIONS = (*_COHORT_OPTIONS, "sample_rate", "accept_truncated")


def add_prediction_options(parser: argparse.ArgumentParser, inputs_name: str) -> None:
    """Add the model and input-file arguments that ``predict`` and ``recalibrate`` share."""
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run folder, its model folder, or murmur")
    add(
        "inputs", nargs="+", type=Path, metavar=inputs_name, help="recordings, folders or manifests"
    )
    add_plugin_option(parser)
    add("--device", default="auto", help="cpu, cuda, cuda:1 or mps; by default a GPU if it helps")
    add(
        "--own-kernels",
        action=argparse.BooleanOptionalAction,
        help="use kshf's quicker layers on a CPU, or only torch's; by default as in training",
    )
    add = parser.add_argument_group("reading the recordings").add_argument
    add("--sample-rate", type=int, metavar="HZ", help="of files that carry no rate")
    add(
        "--accept-truncated",
        action=argparse.BooleanOptionalAction,
        help="read what a file holds although its header promises more; by default as in training",
    )
    add("--beats", type=Path, metavar="FILE", help="a corrected beats.csv from kshf check")
    add("--visit", help="the column that tells a subject's visits apart; by default as in training")
    for name, meaning in _COHORT_OPTIONS.items():
        add(_flag(name), help=meaning)


def open_predictions(
    arguments: argparse.Namespace,
    *,
    fold: int | None = None,
    calibrate: bool | None = None,
    sensitivity: float | None = None,
) -> "CohortPredictions":
    """Find the input recordings and load the model. Predictions are computed when first needed."""
    if others := [str(folder) for folder in arguments.inputs if is_run(folder)]:
        raise KshfError(f"name one run, not several: {arguments.run}, {', '.join(others)}")

    from kshf.inference.inputs import list_inputs

    options = {name: getattr(arguments, name) for name in _LISTING_OPTIONS}
    inputs = list_inputs(expanded(arguments.inputs), options)
    model = kshf.load(
        one_run(arguments.run),
        fold=fold,
        plugins=arguments.plugin,
        device=arguments.device,
        own_kernels=arguments.own_kernels,
    )
    inputs = inputs.with_visits(arguments.visit, model.card.get("visit"))

    from kshf.analysis.prediction import CohortPredictions

    freeze_imports()
    keep_freed_memory()
    prediction = CohortPredictions(model, inputs, calibrate, sensitivity)
    return prediction.with_beats(arguments.beats.expanduser()) if arguments.beats else prediction


def recalibrate_command(arguments: argparse.Namespace) -> list[str]:
    """Build the ``kshf recalibrate`` command to suggest for the data given to ``kshf predict``."""
    words = [_short(path) for path in (arguments.run, *arguments.inputs)]
    words += [f"--plugin={name}" for name in arguments.plugin]
    for name in (*_LISTING_OPTIONS, "beats", "visit", "own_kernels", "sensitivity"):
        value = getattr(arguments, name)
        if isinstance(value, bool):
            words.append(_flag(name if value else f"no_{name}"))
        elif value is not None:
            text = _short(Path(value)) if name in ("sheet", "beats") else str(value)
            words += [f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text]
    folders = (f"recalibrated{number if number > 1 else ''}" for number in count(1))
    unused = next(folder for folder in folders if not Path(folder).exists())
    return ["kshf", "recalibrate", *words, "--out", unused]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _short(path: Path) -> str:
    """Make a path relative to the working folder if possible, as reports hide absolute paths."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

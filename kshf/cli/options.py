"""Options that several verbs have."""

import argparse
import glob
from collections.abc import Sequence
from pathlib import Path

from kshf.errors import KshfError
from kshf.messages.wording import some_of


def add_plugin_option(parser: argparse.ArgumentParser) -> None:
    """``--plugin``, for the verbs that load a saved model."""
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="MODULE",
        help="let the model import this module of yours; may be repeated",
    )


def expanded(paths: Sequence[Path]) -> list[Path]:
    """The paths with each ``*`` filled in, which shells on Windows leave to the program."""
    found = []
    for path in paths:
        pattern = glob.escape(str(path)).replace("[*]", "*")
        matches = [] if path.exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found


def one_run(path: Path) -> Path:
    """The run that a path, perhaps with a ``*``, names."""
    run, *others = expanded([path])
    if others:
        raise KshfError(f"name one run, not several: {some_of(map(str, [run, *others]))}")
    return run

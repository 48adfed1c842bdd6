"""Command-line options and path wildcards that several commands share."""

import argparse
import glob
from collections.abc import Sequence
from pathlib import Path

from kshf.errors import KshfError
from kshf.messages.wording import some_of


def add_plugin_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--plugin``, for the commands that load a saved model."""
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="MODULE",
        help="let the model import this module of yours; may be repeated",
    )


def expanded(paths: Sequence[Path]) -> list[Path]:
    """Expand each ``*`` in the paths, because shells on Windows do not."""
    matched = []
    for path in paths:
        pattern = glob.escape(str(path)).replace("[*]", "*")
        matches = [] if path.exists() else sorted(glob.glob(pattern))  # noqa: PTH207
        matched += [Path(match) for match in matches] or [path]
    return matched


def one_run(path: Path) -> Path:
    """Expand a ``*`` in the path of a run, and raise if it matches several."""
    run, *others = expanded([path])
    if others:
        raise KshfError(f"name one run, not several: {some_of(map(str, [run, *others]))}")
    return run

"""Finding a saved model's folder, and reading ``model.json``, which describes it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kshf.errors import KshfError
from kshf.io.versioned import read_versioned

FORMAT_VERSION = 2
CARD = "model.json"

SHIPPED = Path(__file__).parents[1] / "shipped"
MURMUR_MODELS = ("murmur", "murmur_v1")


def model_folder(run: str | os.PathLike[str]) -> Path:
    """Find the saved model, given a run folder, a model folder or a shipped model's name."""
    given = Path(run).expanduser()
    for folder in (given, given / "model"):
        if (folder / CARD).is_file():
            return folder
    if os.fspath(run) in MURMUR_MODELS:
        return SHIPPED / run
    raise KshfError(f"{run} is neither a finished run nor its model folder: no {CARD}")


def read_card(folder: Path) -> dict[str, Any]:
    return read_versioned(folder / CARD, FORMAT_VERSION)


def seen_as(card: Mapping[str, Any]) -> str:
    """Return "trained" or "trained or recalibrated", to word a warning on reused recordings."""
    return "trained or recalibrated" if card.get("recalibration") else "trained"


def recalibration_sentence(record: Mapping[str, Any]) -> str:
    """Return a sentence on how a saved model was recalibrated, and on how many subjects."""
    return (
        f"The model was recalibrated on {record['subjects']:,} subjects "
        f"({record['recordings']:,} recordings) of another cohort, by fitting the "
        f"{record['fitted']}."
    )


def member_path(folder: Path, name: str, suffix: str) -> Path:
    """Return the path of a saved model's file; ignore folders in ``name``, such as ``../``."""
    path = folder / f"{Path(name).name}{suffix}"
    if not path.is_file():
        raise KshfError(f"{path} is missing; a saved model needs its whole folder")
    return path

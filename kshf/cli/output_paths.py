"""Where a command may write. It replaces its own earlier output, and nothing else."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from kshf.cli.options import expanded
from kshf.errors import KshfError
from kshf.io.outputs import Outputs

if TYPE_CHECKING:
    from kshf.config.sections import CohortConfig


def is_run(folder: Path) -> bool:
    """Whether this is a run's folder, finished or not, or a saved model's."""
    started = (folder / "config.yaml").is_file() and (folder / "folds").is_dir()
    return started or (folder / "model.json").is_file()


def output_folder(
    written: object, signatures: Mapping[str, bytes], inputs: Iterable[object] = ()
) -> Path:
    """A folder for a page and its tables. ``signatures`` are from :mod:`kshf.io.outputs`."""
    folder = Path(str(written)).expanduser()
    if folder.is_file():
        raise KshfError(f"the output {folder} is a file, and must be a folder")
    if is_run(folder):
        raise KshfError(f"the output {folder} is a run's folder, whose own files would be lost")
    Outputs(signatures, folder).check(inputs)
    return folder


def output_file(
    written: object, suffix: str, signatures: Mapping[str, bytes], inputs: Iterable[object] = ()
) -> Path:
    """A file to write, with the others that the command writes beside it."""
    path = Path(str(written)).expanduser()
    if path.suffix.lower() != suffix or path.is_dir():
        raise KshfError(f"the output {path} must be the name of a {suffix} file")
    Outputs(signatures, path.parent, path.name).check(inputs)
    return path


def cohort_inputs(settings: "CohortConfig") -> list[Path]:
    """The manifests and sheets that the ``cohort`` settings name."""
    values = (settings.path, settings.sheet)
    given = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return expanded([Path(str(item)).expanduser() for item in given if item is not None])

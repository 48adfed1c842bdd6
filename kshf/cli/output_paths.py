"""Checks of output paths, so that a command overwrites only its own earlier output."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from kshf.cli.options import expanded
from kshf.errors import KshfError
from kshf.io.outputs import CommandOutputFiles

if TYPE_CHECKING:
    from kshf.config.sections import CohortConfig


def is_run(folder: Path) -> bool:
    """Return whether a folder holds a run, finished or not, or a saved model."""
    started = (folder / "config.yaml").is_file() and (folder / "folds").is_dir()
    return started or (folder / "model.json").is_file()


def output_folder(
    out: object, signatures: Mapping[str, bytes], inputs: Iterable[object] = ()
) -> Path:
    """Return the output folder, or raise if writing there would overwrite unrelated files.

    ``signatures`` maps each output file, such as ``report.html``, to a regex. An existing file is
    overwritten only if its content matches, which shows that this command wrote it.
    """
    folder = Path(str(out)).expanduser()
    if folder.is_file():
        raise KshfError(f"the output {folder} is a file, and must be a folder")
    if is_run(folder):
        raise KshfError(f"the output {folder} is a run's folder, whose own files would be lost")
    CommandOutputFiles(signatures, folder).check(inputs)
    return folder


def output_file(
    out: object, suffix: str, signatures: Mapping[str, bytes], inputs: Iterable[object] = ()
) -> Path:
    """Return the output path; raise if it, or a companion such as ``FILE.subjects.csv``, would
    overwrite a file that this command did not write."""
    path = Path(str(out)).expanduser()
    if path.suffix.lower() != suffix or path.is_dir():
        raise KshfError(f"the output {path} must be the name of a {suffix} file")
    CommandOutputFiles(signatures, path.parent, path.name).check(inputs)
    return path


def cohort_inputs(settings: "CohortConfig") -> list[Path]:
    """Return the cohort's input files and folders, so that no output overwrites one of them."""
    values = [settings.path, settings.sheet, settings.beats]
    for source in (settings.sources or {}).values():
        values += (
            [source.get("path"), source.get("sheet")] if isinstance(source, dict) else [source]
        )
    given = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return expanded([Path(str(item)).expanduser() for item in given if item is not None])

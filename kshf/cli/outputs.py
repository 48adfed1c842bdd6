"""Where a command may write. It replaces its own earlier output, and nothing else."""

from pathlib import Path

from kshf.errors import KshfError


def is_run(folder: Path) -> bool:
    """Whether this is a run's folder, finished or not, or a saved model's."""
    started = (folder / "config.yaml").is_file() and (folder / "folds").is_dir()
    return started or (folder / "model.json").is_file()


def output_folder(written: object) -> Path:
    """A folder for a page and its tables."""
    folder = Path(str(written)).expanduser()
    if folder.is_file():
        raise KshfError(f"the output {folder} is a file, and must be a folder")
    if is_run(folder):
        raise KshfError(f"the output {folder} is a run's folder, whose own files would be lost")
    return folder


def output_file(written: object, suffix: str, *, header: str = "") -> Path:
    """A file to write. One that exists must be empty or begin with the command's own ``header``."""
    path = Path(str(written)).expanduser()
    if path.suffix.lower() != suffix or path.is_dir():
        raise KshfError(f"the output {path} must be the name of a {suffix} file")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(header)) not in (b"", header.encode()):
                raise KshfError(f"the output would overwrite {path}, which holds something else")
    return path

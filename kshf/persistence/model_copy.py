"""Writing a recalibrated copy of a saved model, without touching the original or other files."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from kshf.errors import KshfError
from kshf.io.atomic import atomic_path, is_draft, write_json
from kshf.io.hashing import file_sha256
from kshf.io.outputs import RECALIBRATE, CommandOutputFiles
from kshf.messages.wording import some_of
from kshf.persistence.card import CARD, FORMAT_VERSION, read_card


@dataclass(frozen=True)
class RecalibratedModelWriter:
    """Copies the saved model in ``original`` to ``folder``, with a new ``model.json``.

    That file lists the checksums of the others as ``copied_files``, so that copying to the same
    folder again overwrites only files that kshf wrote.
    """

    original: Path
    folder: Path

    def check(self) -> None:
        """Raise unless the folder is new, empty or an earlier copy, and outside the original."""
        original = self.original.resolve()
        run = original.parent if (original.parent / "config.yaml").is_file() else None
        protected = run if run and original.name == "model" else original
        if self.folder.resolve().is_relative_to(protected):
            raise KshfError(
                f"the output {self.folder} would change the original in {protected}; "
                "choose a folder outside it"
            )
        if self.folder.exists() and not self.folder.is_dir():
            raise KshfError(f"the output {self.folder} is a file, and must be a folder")
        CommandOutputFiles(RECALIBRATE, self.folder).check()
        others = _file_names(self.folder) - self._replaceable() - {CARD}
        if (self.folder / CARD).is_file():
            others &= set(self._checksums)  # Files that were put beside an earlier copy can stay.
        if others:
            raise KshfError(
                f"the output {self.folder} holds something else ({some_of(sorted(others))}); "
                "choose a new or empty folder"
            )

    def write(self, card: Mapping[str, Any]) -> None:
        """Copy the weights; write ``card`` to model.json last, so a partial copy cannot load."""
        self.check()
        for name in (*self._replaceable(), CARD):
            (self.folder / name).unlink(missing_ok=True)
        for name in self._checksums:
            with atomic_path(self.folder / name) as draft:
                shutil.copyfile(self.original / name, draft)
        # Write the newest format version, so that older kshf releases refuse the copy. They would
        # accept --fold, and look for per-fold thresholds that a recalibrated model lacks.
        start = {"format_version": FORMAT_VERSION, "copied_files": self._checksums}
        write_json(self.folder / CARD, start | {k: v for k, v in card.items() if k not in start})

    @cached_property
    def _checksums(self) -> dict[str, str]:
        """The SHA-256 of each file to copy, by name."""
        names = _file_names(self.original) - {CARD}
        names &= set(read_card(self.original).get("copied_files", names))
        return {name: file_sha256(self.original / name) for name in sorted(names)}

    def _replaceable(self) -> set[str]:
        """Return the files that are safe to overwrite: unedited ones from an earlier copy."""
        is_finished = (self.folder / CARD).is_file()
        earlier = read_card(self.folder).get("copied_files", {}) if is_finished else self._checksums
        names = _file_names(self.folder) & set(earlier)
        return {name for name in names if file_sha256(self.folder / name) == earlier[name]}


def _file_names(folder: Path) -> set[str]:
    files = (path for path in folder.rglob("*") if path.is_file() and not is_draft(path.name))
    return {path.relative_to(folder).as_posix() for path in files}

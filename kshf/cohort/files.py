"""Finding recordings on disk."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from kshf.cohort.types import RecordingEntry
from kshf.errors import KshfError
from kshf.io.audio.signals import SIGNAL_SUFFIXES, TEXT_SUFFIXES
from kshf.io.audio.suffixes import AUDIO_SUFFIXES
from kshf.io.audio.text_signal import looks_like_signal
from kshf.io.audio.wfdb_records import header_of, segment_files
from kshf.messages.wording import some_of

# These formats cannot be decoded, but are listed so that the user gets an error for each file.
_UNSUPPORTED_SUFFIXES = (".wma", ".amr", ".caf", ".au", ".pcm")
_READABLE = {*AUDIO_SUFFIXES, *SIGNAL_SUFFIXES}
_MOST_COMPARED = 20


def is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "$RECYCLE.BIN", "@eaDir")


def is_recording(path: Path) -> bool:
    """Return whether a file looks like a recording, by its suffix or, for text, its content."""
    suffix = path.suffix.lower()
    if suffix in TEXT_SUFFIXES:
        return path.is_file() and looks_like_signal(path)
    if suffix == ".dat":
        return header_of(path) is not None or looks_like_signal(path)
    return suffix in _READABLE or suffix in _UNSUPPORTED_SUFFIXES


def recordings_among(paths: Iterable[Path]) -> list[Path]:
    """Return the paths that are recordings. Of x.wav and x.dat, keep only the audio file.

    Next in preference is WFDB, PhysioNet's format. If a WFDB recording is split over several files,
    only its header is kept, because the parts are read through it.
    """
    paths = [path for path in paths if not is_clutter(path.name)]
    headers = (path for path in paths if path.suffix.lower() == ".hea")
    segments = {part for header in headers for part in segment_files(header)}
    paths = [path for path in paths if path not in segments]
    best: dict[Path, int] = {}
    for path in paths:
        best[path.with_suffix("")] = min(_format_rank(path), best.get(path.with_suffix(""), 3))
    return [p for p in paths if _format_rank(p) == best[p.with_suffix("")] and is_recording(p)]


def _format_rank(path: Path) -> int:
    suffix = path.suffix.lower()
    if suffix == ".dat" and header_of(path):
        return 1
    return 0 if suffix in AUDIO_SUFFIXES else 2 if suffix == ".hea" else 3


def files_under(root: Path, *, strict: bool = True) -> list[Path]:
    """Return every file below a folder, sorted. Follow symbolic links, except circular ones."""
    files: list[Path] = []
    pending: list[tuple[Path, tuple[Path, ...]]] = [(root, ())]
    while pending:
        folder, above = pending.pop()
        if (real := folder.resolve()) in above:
            continue
        try:
            with os.scandir(folder) as items:
                for item in items:
                    if is_clutter(item.name):
                        continue
                    if item.is_dir():
                        pending.append((folder / item.name, (*above, real)))
                    else:
                        files.append(folder / item.name)
        except OSError as error:
            if strict:
                raise KshfError(f"{folder} cannot be listed ({error.strerror})") from error
    return sorted(files, key=str)


def entry_for(path: Path, root: Path) -> RecordingEntry:
    try:
        name = os.path.relpath(path, root)
    except ValueError:  # Another Windows drive.
        name = str(path)
    # Escape bytes that are not UTF-8, which could not be written to a table or page.
    raw = name.replace(os.sep, "/").encode("utf-8", "surrogateescape")
    return RecordingEntry(raw.decode("utf-8", "backslashreplace"), str(path))


class FileLocator:
    """Resolves file names from a sheet, tolerating another case or a missing suffix or folder."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._folders: dict[Path, dict[str, list[Path]]] = {}

    def entry(self, written: str) -> RecordingEntry:
        """Return the recording that a table's cell names, marked faulty unless one file matches."""
        literal, matches = self._literal(written), self.matches(written)
        if len(matches) == 1:
            return entry_for(matches[0], self.root)
        entry = entry_for(literal, self.root)
        if matches:
            names = some_of(entry_for(path, self.root).recording for path in matches)
            entry.fail("ambiguous", f"it could be any of {names}; write its whole path")
        else:
            entry.fail("missing", f"no such file in {self.root}{self._suggest_nearest(literal)}")
        return entry

    def matches(self, written: str) -> list[Path]:
        literal = self._literal(written)
        if os.path.isfile(literal):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            return [literal]
        matches = self._in_same_folder(literal) or self._below_root(written.replace("\\", "/"))
        return [path for path in matches if _format_rank(path) == min(map(_format_rank, matches))]

    def _literal(self, written: str) -> Path:
        return Path(os.path.normpath(self.root / written.replace("\\", "/")))

    def _suggest_nearest(self, missing: Path) -> str:
        """Return a hint such as "; the nearest is p01.wav" for a missing file, or "". For speed,
        only files that share a rare word or number with its name are compared."""
        by_word = (self._by_word.get(word) for word in _words(missing))
        sharing = sorted(filter(None, by_word), key=len)
        near = dict.fromkeys(path for paths in sharing[:3] for path in paths[:_MOST_COMPARED])
        names = {_normalise(path.stem): path for path in near or self._files[:_MOST_COMPARED]}
        close = get_close_matches(_normalise(missing.stem), names, n=1, cutoff=0.5)
        if not close:
            return ""
        return f"; the nearest is {entry_for(names[close[0]], self.root).recording}"

    def _in_same_folder(self, literal: Path) -> list[Path]:
        """Return the files in this path's folder with its name, ignoring case and extension."""
        folder = literal.parent
        if folder not in self._folders:
            try:
                self._folders[folder] = _by_name(sorted(folder.iterdir()))
            except (OSError, ValueError):
                self._folders[folder] = {}
        return self._folders[folder].get(_normalise(literal.name), [])

    def _below_root(self, name: str) -> list[Path]:
        """Search all subfolders for files whose path ends in ``name``.

        If ``name`` is absolute, as from another computer, it must end in the file's relative path.
        Folders in the name must match: ``hf/01.wav`` never finds ``healthy/01.wav``.
        """
        parts = [_normalise(part) for part in name.split("/") if part not in ("", ".")]
        *folders, file = parts or [""]
        absolute = re.match(r"/|[A-Za-z]:/", name)
        matches = []
        for path in self._files_by_name.get(file, []):
            actual = [_normalise(part) for part in path.parent.parts]
            below = actual[len(self.root.parts) :]
            whole, end = (folders, below) if absolute else (actual, folders)
            if whole[len(whole) - len(end) :] == end:
                matches.append(path)
        return matches

    @cached_property
    def _files_by_name(self) -> dict[str, list[Path]]:
        return _by_name(self._files)

    @cached_property
    def _files(self) -> list[Path]:
        files = files_under(self.root, strict=False)
        return [p for p in files if p.suffix.lower() in _READABLE]

    @cached_property
    def _by_word(self) -> dict[str, list[Path]]:
        index = defaultdict(list)
        for path in sorted(self._files, key=_format_rank, reverse=True):
            for word in _words(path):
                index[word].append(path)
        return index


def _words(path: Path) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", _normalise(path.stem))


def _by_name(paths: Iterable[Path]) -> dict[str, list[Path]]:
    index = defaultdict(list)
    for path in paths:
        if path.suffix.lower() in _READABLE:
            index[_normalise(path.name)].append(path)
            index[_normalise(path.stem)].append(path)
    return index


def _normalise(name: str) -> str:
    """Normalise a file name's case, accents and escaped bytes, which differ between systems."""
    name = name.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    return unicodedata.normalize("NFC", name).casefold()

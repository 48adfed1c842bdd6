"""Finding recordings on disk."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from kshf.cohort.types import Entry
from kshf.errors import KshfError
from kshf.io.audio.signals import SIGNAL_READERS, TEXT_SUFFIXES
from kshf.io.audio.suffixes import AUDIO_SUFFIXES
from kshf.io.audio.text_signal import looks_like_signal
from kshf.io.audio.wfdb_records import header_of, segment_files
from kshf.messages.wording import some_of

# Listed though not decoded, so that they are reported and not passed over.
_FOREIGN_SUFFIXES = (".wma", ".amr", ".caf", ".au", ".pcm")
_MOST_COMPARED = 20


def is_clutter(name: str) -> bool:
    """Whether a file or folder was left by the operating system or an open spreadsheet."""
    return name.startswith((".", "~$")) or name in ("__MACOSX", "$RECYCLE.BIN", "@eaDir")


def is_recording(path: Path) -> bool:
    """Whether a file that nobody named should be taken for a recording."""
    suffix = path.suffix.lower()
    if suffix in TEXT_SUFFIXES:
        return path.is_file() and looks_like_signal(path)
    if suffix == ".dat":
        return header_of(path) is not None or looks_like_signal(path)
    return suffix in AUDIO_SUFFIXES or suffix in SIGNAL_READERS or suffix in _FOREIGN_SUFFIXES


def recordings_among(paths: Iterable[Path]) -> list[Path]:
    """The recordings. Of files with one name, audio comes first, and then WFDB's.

    The segments of a WFDB record are read through that record, and are no recordings of their own.
    """
    paths = [path for path in paths if not is_clutter(path.name)]
    headers = (path for path in paths if path.suffix.lower() == ".hea")
    segments = {part for header in headers for part in segment_files(header)}
    paths = [path for path in paths if path not in segments]
    best: dict[Path, int] = {}
    for path in paths:
        best[path.with_suffix("")] = min(_rank(path), best.get(path.with_suffix(""), 3))
    return [p for p in paths if _rank(p) == best[p.with_suffix("")] and is_recording(p)]


def _rank(path: Path) -> int:
    suffix = path.suffix.lower()
    if suffix == ".dat" and header_of(path):
        return 1
    return 0 if suffix in AUDIO_SUFFIXES else 2 if suffix == ".hea" else 3


def files_under(root: Path, *, strict: bool = True) -> list[Path]:
    """Every file below a folder, sorted. Links are followed unless they lead in a circle."""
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


def entry_for(path: Path, root: Path) -> Entry:
    """An entry named by its path below, or beside, the cohort's folder."""
    try:
        name = os.path.relpath(path, root)
    except ValueError:  # Another Windows drive.
        name = str(path)
    # Bytes that are not UTF-8 could not be written to any table or page.
    raw = name.replace(os.sep, "/").encode("utf-8", "surrogateescape")
    return Entry(raw.decode("utf-8", "backslashreplace"), str(path))


class Locator:
    """Finds the files that a sheet names, as loosely as is safe."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._folders: dict[Path, dict[str, list[Path]]] = {}

    def entry(self, written: str) -> Entry:
        """The entry for a name as written; its status says if none or several files match."""
        literal, matches = self._literal(written), self.matches(written)
        if len(matches) == 1:
            return entry_for(matches[0], self.root)
        entry = entry_for(literal, self.root)
        if matches:
            names = some_of(entry_for(path, self.root).recording for path in matches)
            entry.fail("ambiguous", f"it could be any of {names}; write its whole path")
        else:
            entry.fail("missing", f"no such file in {self.root}{self._nearest(literal)}")
        return entry

    def matches(self, written: str) -> list[Path]:
        """The files that a name could mean."""
        literal = self._literal(written)
        if os.path.isfile(literal):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            return [literal]
        matches = self._beside(literal) or self._below_root(written.replace("\\", "/"))
        return [path for path in matches if _rank(path) == min(map(_rank, matches))]

    def _literal(self, written: str) -> Path:
        return Path(os.path.normpath(self.root / written.replace("\\", "/")))

    def _nearest(self, missing: Path) -> str:
        """Only files that share its rarest words are compared, so that many take little time."""
        by_word = (self._by_word.get(word) for word in _words(missing))
        sharing = sorted(filter(None, by_word), key=len)
        near = dict.fromkeys(path for paths in sharing[:3] for path in paths[:_MOST_COMPARED])
        names = {_fold(path.stem): path for path in near or self._files[:_MOST_COMPARED]}
        close = get_close_matches(_fold(missing.stem), names, n=1, cutoff=0.5)
        return (
            f"; the nearest is {entry_for(names[close[0]], self.root).recording}" if close else ""
        )

    def _beside(self, literal: Path) -> list[Path]:
        """Files in the very folder named, differing in case or by an extension."""
        folder = literal.parent
        if folder not in self._folders:
            try:
                self._folders[folder] = _by_name(sorted(folder.iterdir()))
            except (OSError, ValueError):
                self._folders[folder] = {}
        return self._folders[folder].get(_fold(literal.name), [])

    def _below_root(self, name: str) -> list[Path]:
        """Files whose path ends in the name, or that end an absolute path from another machine.

        A folder that is written must match: ``hf/01.wav`` is never ``healthy/01.wav``.
        """
        *folders, file = [_fold(part) for part in name.split("/") if part not in ("", ".")] or [""]
        absolute = re.match(r"/|[A-Za-z]:/", name)
        matches = []
        for path in self._tree.get(file, []):
            actual = [_fold(part) for part in path.parent.parts]
            below = actual[len(self.root.parts) :]
            whole, end = (folders, below) if absolute else (actual, folders)
            if whole[len(whole) - len(end) :] == end:
                matches.append(path)
        return matches

    @cached_property
    def _tree(self) -> dict[str, list[Path]]:
        return _by_name(self._files)

    @cached_property
    def _files(self) -> list[Path]:
        files = files_under(self.root, strict=False)
        return [p for p in files if p.suffix.lower() in (*AUDIO_SUFFIXES, *SIGNAL_READERS)]

    @cached_property
    def _by_word(self) -> dict[str, list[Path]]:
        index = defaultdict(list)
        for path in sorted(self._files, key=_rank, reverse=True):
            for word in _words(path):
                index[word].append(path)
        return index


def _words(path: Path) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", _fold(path.stem))


def _by_name(paths: Iterable[Path]) -> dict[str, list[Path]]:
    index = defaultdict(list)
    for path in paths:
        if path.suffix.lower() in AUDIO_SUFFIXES or path.suffix.lower() in SIGNAL_READERS:
            index[_fold(path.name)].append(path)
            index[_fold(path.stem)].append(path)
    return index


def _fold(name: str) -> str:
    """Windows ignores case, macOS stores accents apart, and an ASCII locale escapes them."""
    name = name.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    return unicodedata.normalize("NFC", name).casefold()

"""Simulated cohorts in the cache.

The folder ``cohorts/NAME`` is complete if ``NAME.sha256`` (its seal) holds the hash of its files.
While it is written or removed, ``NAME.unfinished`` (its marker) exists instead, so that files left
by a killed process are still known to be kshf's.
"""

import hashlib
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from kshf.data.array_cache import Cache, fingerprint, mark_used
from kshf.io.atomic import write_text
from kshf.messages.console import err

SEAL, MARKER = ".sha256", ".unfinished"

_RECORD = re.compile(rf"[0-9a-f]{{16}}(\{SEAL}|\{MARKER})")
_SIMULATED = re.compile(r"manifest\.(csv|part)|beats\.csv|s\d{4,}_(\w+_)?\d+\.wav")
_MARKER_TEXT = "kshf is writing or removing this simulated cohort."


def simulated_manifest(settings: Mapping[str, Any], cache: Cache) -> Path:
    """Return the manifest of a simulated cohort in the cache; simulate it if absent or damaged."""
    from kshf.cohort.simulator import VERSION, write_cohort

    folder = cache.folder / "cohorts" / fingerprint(VERSION, settings)[:16]
    seal, marker = folder.with_suffix(SEAL), folder.with_suffix(MARKER)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with cohort_lock(folder):
        if _is_unfinished(folder):
            remove_cohort(folder)
        if not _is_sealed(folder):
            if folder.is_dir() and any(folder.iterdir()):
                kept = folder.rename(folder.with_suffix(f".changed-{uuid.uuid4().hex[:6]}"))
                err.print(f"Note: a simulated cohort was changed. Its files are moved to {kept}.")
            write_text(marker, _MARKER_TEXT)
            write_cohort(folder, **settings)
            write_text(seal, _digest(folder))
            marker.unlink()
        mark_used(seal)
    return folder / "manifest.csv"


def cohort_records(cache: Cache) -> list[Path]:
    """List a status file per simulated cohort: ``NAME.unfinished``, or else ``NAME.sha256``."""
    records = sorted(
        path for path in cache.folder.glob("cohorts/*") if _RECORD.fullmatch(path.name)
    )
    return list({path.stem: path for path in records}.values())


def cohort_files(folder: Path) -> list[Path]:
    named = (path for path in folder.glob("*") if _SIMULATED.fullmatch(path.name))
    return sorted(path for path in named if path.is_file())


def cohort_lock(folder: Path, timeout: float = -1) -> FileLock:
    """Return the file lock that lets one job at a time check, write or delete this cohort."""
    return FileLock(folder.with_suffix(".lock"), timeout=timeout)


def is_own_cohort(folder: Path) -> bool:
    """Return whether kshf simulated the cohort in this folder, and its files are unchanged."""
    return not folder.is_symlink() and (_is_unfinished(folder) or _is_sealed(folder))


def remove_cohort(folder: Path) -> None:
    """Delete a simulated cohort's files, and its folder unless that holds other files."""
    write_text(folder.with_suffix(MARKER), _MARKER_TEXT)
    folder.with_suffix(SEAL).unlink(missing_ok=True)
    for path in cohort_files(folder):
        path.unlink()
    with suppress(OSError):
        folder.rmdir()
    folder.with_suffix(MARKER).unlink()


def _is_unfinished(folder: Path) -> bool:
    marker = folder.with_suffix(MARKER)
    return marker.is_file() and marker.read_bytes() == _MARKER_TEXT.encode()


def _is_sealed(folder: Path) -> bool:
    seal = folder.with_suffix(SEAL)
    return seal.is_file() and seal.read_bytes() == _digest(folder).encode()


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in cohort_files(folder):
        digest.update(path.read_bytes())
    return digest.hexdigest()

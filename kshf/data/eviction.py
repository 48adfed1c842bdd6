"""Keeping the cache within its size limit, without disturbing running jobs.

A running job holds a lock file (its lease), and updates the time of each cached file that it uses.
Files used since the oldest lease began may still be needed, and are never removed.

The cache's folder may also hold a user's files. Entries are listed by their names, which is quick,
and each is deleted only after its checksum has shown that kshf wrote it.
"""

import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from kshf.data import simulated
from kshf.data.array_cache import Cache, has_entry_layout, is_entry
from kshf.io.atomic import draft_beside, is_draft

_CLOCK_S = 2.0  # Safety margin in seconds: some file systems store times only to 2 s.


class CacheEntry(NamedTuple):
    """A cached array or simulated cohort: its time of last use, size in bytes and file."""

    used: float
    size: int
    path: str

    @property
    def cohort(self) -> Path | None:
        """The folder of a simulated cohort, or ``None`` for an array."""
        is_cohort = self.path.endswith((simulated.SEAL, simulated.MARKER))
        return Path(self.path).with_suffix("") if is_cohort else None


def entries(cache: Cache) -> list[CacheEntry]:
    """List the cached arrays and cohorts that kshf wrote, least recently used first."""
    return [entry for entry in _candidates(cache) if _is_own(entry, has_entry_layout)]


def other_files(cache: Cache, stored: Sequence[CacheEntry]) -> list[str]:
    """List the files under ``arrays/`` and ``cohorts/`` that are not kshf's, such as a user's."""
    own = {Path(entry.path) for entry in stored}
    own |= {path for e in stored if e.cohort for path in simulated.cohort_files(e.cohort)}
    paths = (path for name in ("arrays", "cohorts") for path in (cache.folder / name).rglob("*"))
    others = (path for path in paths if path not in own and path.suffix != ".lock")
    return sorted(str(path.relative_to(cache.folder)) for path in others if path.is_file())


def take_lease(cache: Cache) -> FileLock:
    """Lock a file that tells other jobs not to delete the cache entries used from now on."""
    (folder := cache.folder / "leases").mkdir(parents=True, exist_ok=True)
    lease = FileLock(folder / f"{uuid.uuid4().hex}.lock", thread_local=False)
    with FileLock(cache.folder / "trim.lock"):
        # Record when this job began in a separate file, since testing a lock may change the lock
        # file's modification time.
        Path(lease.lock_file).with_suffix(".began").touch()
        lease.acquire()
    return lease


@contextmanager
def in_use(cache: Cache, limit_gb: float) -> Iterator[Cache]:
    """Keep cached files from deletion during a ``with`` block; on success, trim the cache."""
    lease = take_lease(cache)
    try:
        yield cache
    finally:
        lease.release()
    trim(cache, limit_gb * 1e9)


def trim(cache: Cache, limit_bytes: float) -> int:
    """Remove the least recently used entries down to the limit, and return the bytes left."""
    if not cache.folder.is_dir():
        return 0
    with FileLock(cache.folder / "trim.lock"):
        since, candidates = _oldest_lease(cache) - _CLOCK_S, _candidates(cache)
        total = sum(entry.size for entry in candidates)
        for entry in candidates:
            if total <= limit_bytes or entry.used >= since:
                break
            # Skip a file that cannot be deleted: it is open on Windows, or another job locked it.
            with suppress(OSError):
                if not _is_own(entry, is_entry) or _removed(entry, since):
                    total -= entry.size
    return total


def _candidates(cache: Cache) -> list[CacheEntry]:
    """List the files that are named like cache entries, least recently used first."""
    candidates = []
    for folder in cache.folder.glob("arrays/??/"):
        with suppress(PermissionError):
            for file in os.scandir(folder):  # Several times faster than pathlib.
                is_array = file.name.startswith(folder.name) and file.name.endswith(".npy")
                if (is_array or is_draft(file.name)) and file.is_file(follow_symlinks=False):
                    with suppress(FileNotFoundError):
                        status = file.stat()
                        candidates.append(CacheEntry(status.st_mtime, status.st_size, file.path))
    for record in simulated.cohort_records(cache):
        with suppress(FileNotFoundError):
            files = [record, *simulated.cohort_files(record.with_suffix(""))]
            size = sum(path.stat().st_size for path in files)
            candidates.append(CacheEntry(record.stat().st_mtime, size, str(record)))
    return sorted(candidates)


def _is_own(entry: CacheEntry, is_array: Callable[[Path], bool]) -> bool:
    path = Path(entry.path)
    try:
        if entry.cohort:
            return simulated.is_own_cohort(entry.cohort)
        return is_draft(path.name) or is_array(path)
    except FileNotFoundError:
        return False


def _oldest_lease(cache: Cache) -> float:
    oldest = float("inf")
    for began in cache.folder.glob("leases/*.began"):
        if not re.fullmatch("[0-9a-f]{32}", began.stem):
            continue
        try:
            with FileLock(began.with_suffix(".lock"), timeout=0):
                began.unlink()
        except Timeout:
            oldest = min(oldest, began.stat().st_mtime)
        else:
            began.with_suffix(".lock").unlink(missing_ok=True)
    return oldest


def _removed(entry: CacheEntry, since: float) -> bool:
    """Delete a cache entry and return True, unless a job has used it after time ``since``."""
    path = Path(entry.path)
    if entry.cohort:
        with simulated.cohort_lock(entry.cohort, timeout=0):
            if path.stat().st_mtime >= since:
                return False
            simulated.remove_cohort(entry.cohort)
        return True
    # Rename before deleting, to be safe from a job that reads the file just now: that job has
    # either updated the file's time, which is checked next, or finds it missing and recomputes it.
    aside = path.rename(draft_beside(path))
    if aside.stat().st_mtime >= since:
        aside.replace(path)
        return False
    aside.unlink()
    return True

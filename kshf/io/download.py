"""Downloading files over HTTP, with checksums, and resuming after a cut connection."""

import hashlib
import re
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests

from kshf.errors import KshfError

ProgressCallback = Callable[[int, int | None], object]
"""A progress function, called with the bytes received and the file's size (None if unknown)."""

PAUSES_S = (1.0, 2.0, 4.0, 8.0)
"""Seconds to wait before each retry of a download. The list starts over after any progress."""

TIMEOUT_S = 30
_CHUNK_BYTES = 1 << 14


def has_checksum(path: Path, checksum: str) -> bool:
    """Return whether a file has a checksum such as ``md5:0cc175...``."""
    algorithm, _, digits = checksum.partition(":")
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
    return digest.hexdigest() == digits.lower()


def download(
    session: requests.Session,
    url: str,
    path: Path,
    checksum: str | None,
    report: ProgressCallback = lambda done, size: None,
) -> None:
    """Fetch ``url`` unless ``path`` holds it already. ``path`` appears only once it is verified.

    What has arrived is kept in a hidden file beside it, from which a later call goes on.
    """
    if path.is_file() and (checksum is None or has_checksum(path, checksum)):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.part")
    part.touch()
    for _ in range(2):  # A wrong checksum may come from a bad resume, so retry once from byte 0.
        _fetch_with_retries(session, url, part, report)
        if checksum is None or has_checksum(part, checksum):
            part.replace(path)
            return
        part.write_bytes(b"")
    part.unlink()
    raise KshfError(f"{url} was fetched twice, and does not have the checksum {checksum}")


def _fetch_with_retries(
    session: requests.Session, url: str, part: Path, report: ProgressCallback
) -> None:
    pauses, furthest = iter(PAUSES_S), part.stat().st_size
    while True:
        try:
            _fetch_rest(session, url, part, report)
            return
        except requests.RequestException as error:
            if part.stat().st_size > furthest:
                pauses, furthest = iter(PAUSES_S), part.stat().st_size
            pause = next(pauses, None)
            if pause is None or isinstance(error, ValueError):  # A bad URL raises ValueError.
                cause = error if isinstance(error, requests.HTTPError) else type(error).__name__
                raise KshfError(
                    f"{url} could not be fetched ({cause}). Repeat the command to resume"
                ) from error
            time.sleep(pause)


def _fetch_rest(session: requests.Session, url: str, part: Path, report: ProgressCallback) -> None:
    """Resume a download into the file ``part``, or restart it if the server cannot resume."""
    done = part.stat().st_size
    # Ask for uncompressed data, or the byte position to resume from would not match the file.
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={done}-"} if done else {})
    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT_S) as response:
        status, sent = response.status_code, response.headers.get("Content-Range", "")
        if done and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            if sent != f"bytes */{done}":  # Restart, unless the download was already complete.
                part.write_bytes(b"")
                _fetch_rest(session, url, part, report)
            return
        if 400 <= status < 500 and status != HTTPStatus.TOO_MANY_REQUESTS:
            raise KshfError(f"{url} could not be fetched ({status} {response.reason})")
        response.raise_for_status()
        start = re.match(r"bytes (\d+)-", sent) if status == HTTPStatus.PARTIAL_CONTENT else None
        done = min(int(start[1]), done) if start else 0
        length = response.headers.get("Content-Length", "")
        size = done + int(length) if length.isdecimal() else None
        with part.open("r+b") as file:
            file.truncate(done)
            file.seek(done)
            for chunk in response.iter_content(_CHUNK_BYTES):
                done += file.write(chunk)
                report(done, size)

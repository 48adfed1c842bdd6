"""Downloading a public benchmark data set, such as CirCor, once for all parallel jobs."""

import re
from pathlib import Path
from urllib.parse import quote

import platformdirs
import requests
from filelock import FileLock, Timeout

from kshf.config.benchmark import BenchmarkConfig
from kshf.errors import KshfError
from kshf.io.archives import path_below, unzip
from kshf.io.download import TIMEOUT_S, download, has_checksum
from kshf.messages.console import byte_progress, err, progress

_COMPLETE = ".complete"
_NEEDED = re.compile(r".*\.(wav|csv)|LICENSE.*")


def fetch_release(benchmark: BenchmarkConfig) -> Path:
    """Return the folder of a public data set, after downloading any files that it lacks."""
    parent = Path(benchmark.folder or platformdirs.user_data_path("kshf") / "benchmarks")
    folder = parent.expanduser().resolve() / benchmark.name
    err.print(f"Data: {benchmark.description}\nLicence: {benchmark.licence}\nFolder: {folder}")
    if (folder / _COMPLETE).is_file():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        err.print("Note: waiting for another job, which is downloading the same data.")
        lock.acquire()
    try:
        if not (folder / _COMPLETE).is_file():
            _fetch(benchmark, folder)
    except KshfError as error:
        raise KshfError(
            f"benchmark={benchmark.name}: {error}. "
            "cohort.path can name a copy that you have unpacked yourself."
        ) from error
    finally:
        lock.release()
    return folder


def _fetch(benchmark: BenchmarkConfig, folder: Path) -> None:
    err.print(f"Downloading from {benchmark.url}")
    archives = []
    with requests.Session() as session:
        for name, checksum in _checksums(benchmark, session).items():
            path = path_below(folder, name)
            with byte_progress(name) as report:
                download(session, _address(benchmark, name), path, checksum, report)
            if path.suffix == ".zip":
                _unpack(path)
                archives.append(path)
            else:
                _fetch_listed(benchmark, session, path)
    (folder / _COMPLETE).touch()
    for path in archives:
        path.unlink()


def _address(benchmark: BenchmarkConfig, name: str) -> str:
    return f"{benchmark.url.rstrip('/')}/{benchmark.file_path.replace('{name}', quote(name))}"


def _checksums(benchmark: BenchmarkConfig, session: requests.Session) -> dict[str, str | None]:
    """Return each download's checksum: from the publisher's website, or else from the config."""
    own = dict(zip(benchmark.files, benchmark.checksums, strict=True))
    if benchmark.record_path is None:
        return own
    url = f"{benchmark.url.rstrip('/')}/{benchmark.record_path}"
    try:
        files = session.get(url, timeout=TIMEOUT_S).json()["files"]
        recorded = {file["key"]: file["checksum"] for file in files}
        published = {name: recorded[name] for name in own}
        if all(re.fullmatch(r"(md5|sha256):\w+", checksum) for checksum in published.values()):
            return published
    except (requests.RequestException, KeyError, TypeError):
        pass  # A mirror site may publish no checksums; use the config's then.
    err.print(f"Note: {url} gave no checksums, so those of benchmark.checksums are used.")
    return own


def _fetch_listed(benchmark: BenchmarkConfig, session: requests.Session, sums: Path) -> None:
    """Download the recordings, tables and licence that the SHA256SUMS file ``sums`` lists."""
    listed = {name: checksum for name, checksum in _read_sums(sums) if _NEEDED.fullmatch(name)}
    if not listed:
        raise KshfError(f"{sums} lists no recordings")
    with progress("Files", len(listed)) as advance:
        for name, checksum in listed.items():
            download(session, _address(benchmark, name), path_below(sums.parent, name), checksum)
            advance()


def _unpack(archive: Path) -> None:
    """Unzip an archive, and verify its WAV files against any SHA256SUMS file inside it."""
    try:
        for sums in unzip(archive, archive.parent).rglob("SHA256SUMS*"):
            for name, checksum in _read_sums(sums):
                path = path_below(sums.parent, name)
                if path.suffix == ".wav" and path.is_file() and not has_checksum(path, checksum):
                    raise KshfError(f"{name} of {archive.name} does not match {sums.name}")
    except KshfError:
        archive.unlink()  # The next attempt then fetches it again.
        raise


def _read_sums(path: Path) -> list[tuple[str, str]]:
    text = path.read_text(encoding="utf-8", errors="replace")
    lines = re.findall(r"^([0-9a-fA-F]{64}) +\*?(.+?)\s*$", text, re.MULTILINE)
    return [(name, f"sha256:{digits}") for digits, name in lines]

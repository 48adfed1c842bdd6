"""Downloading the benchmarks, from a server on loopback."""

import hashlib
import io
import json
import stat
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from kshf.cli.launch import compose
from kshf.config.checking import checked
from kshf.config.schema import CheckConfig
from kshf.data.array_cache import Cache
from kshf.errors import KshfError
from kshf.io import download
from kshf.io.archives import unzip
from kshf.training.cohorts import open_cohort
from kshf.training.releases import fetch_release
from tests.public_layouts import SECOND, write_cinc, write_circor, write_hfref

MAIN = "/records/16934966/files/HFrEF_5_folds.zip?download=1"
RECORD = "/api/records/16934966"


class Handler(BaseHTTPRequestHandler):
    """Serves ``files``. It cuts the connection after ``limit`` bytes of a zip archive."""

    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.requests.append((self.path, wanted))
        if (content := server.files.get(self.path)) is None:
            return self.send_error(404)
        start = int(wanted[6:-1]) if wanted and server.has_ranges else 0
        is_past_the_end = start >= len(content)
        self.send_response(416 if is_past_the_end else 206 if start else 200)
        if start:
            span = "*" if is_past_the_end else f"{start}-{len(content) - 1}"
            self.send_header("Content-Range", f"bytes {span}/{len(content)}")
        self.send_header("Content-Length", str(len(content[start:])))
        self.end_headers()
        self.wfile.write(content[start:][: server.limit(start) if ".zip" in self.path else None])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES_S", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.has_ranges = {}, [], True
        server.limit = lambda start: None
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def config(server, tmp_path):
    def compose_for(name, *overrides):
        places = [
            f"benchmark.url=http://127.0.0.1:{server.server_port}",
            f"benchmark.folder={tmp_path / 'data'}",
        ]
        return checked(compose("check", [f"benchmark={name}", *places, *overrides]), CheckConfig)

    return compose_for


def contents(root, pattern="**/*"):
    paths = (path for path in root.glob(pattern) if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def sums(files):
    return "".join(f"{hashlib.sha256(c).hexdigest()} {n}\n" for n, c in files.items()).encode()


@pytest.fixture
def hfref(server, config, tmp_path):
    """One archive holds its own top folder, and the other does not."""
    source = write_hfref(tmp_path / "source")
    archives = {
        "HFrEF_5_folds.zip": zipped(contents(source, "HFrEF_5_folds/**/*")),
        f"{SECOND}.zip": zipped(contents(source / SECOND)),
    }
    files = [
        {"key": n, "checksum": f"md5:{hashlib.md5(c).hexdigest()}"} for n, c in archives.items()
    ]
    server.files = {MAIN.replace("HFrEF_5_folds.zip", n): c for n, c in archives.items()}
    server.files[RECORD] = json.dumps({"files": files}).encode()
    return config("hfref")


def is_whole(folder, tmp_path):
    return contents(folder, "HFrEF*/**/*") == contents(tmp_path / "source")


def ranges(server):
    return [wanted for path, wanted in server.requests if path == MAIN]


@pytest.mark.slow
def test_parallel_jobs_download_once_and_show_the_licence(server, hfref, tmp_path, capsys):
    with ThreadPoolExecutor(3) as pool:
        (folder,) = set(pool.map(fetch_release, [hfref.benchmark] * 3))
    assert is_whole(folder, tmp_path)
    assert len(open_cohort(hfref, Cache(tmp_path / "cache")).table) == 26
    assert (len(server.requests), list(folder.glob("*.zip"))) == (3, [])
    assert "Licence: CC BY 4.0" in capsys.readouterr().err


def test_a_connection_that_is_cut_again_and_again_is_resumed(server, hfref, tmp_path):
    server.limit = lambda start: 1 << 16
    assert is_whole(fetch_release(hfref.benchmark), tmp_path)
    assert ranges(server)[:5] == [None, *(f"bytes={k << 16}-" for k in range(1, 5))]


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_later_command_goes_on_after_an_outage(server, hfref, tmp_path, has_ranges):
    server.limit = lambda start: 0 if start else 1 << 16
    with pytest.raises(KshfError, match="Repeat the command to resume"):
        fetch_release(hfref.benchmark)
    server.limit, server.has_ranges, server.requests = lambda start: None, has_ranges, []
    assert is_whole(fetch_release(hfref.benchmark), tmp_path)
    assert ranges(server) == ["bytes=65536-"]


@pytest.mark.parametrize("size", [10, 10**6])
def test_a_damaged_part_is_fetched_again(hfref, tmp_path, size):
    (tmp_path / "data/hfref").mkdir(parents=True)
    (tmp_path / "data/hfref/.HFrEF_5_folds.zip.part").write_bytes(b"x" * size)
    assert is_whole(fetch_release(hfref.benchmark), tmp_path)


def test_without_the_record_the_shipped_checksums_decide(server, hfref, tmp_path):
    del server.files[RECORD]
    with pytest.raises(KshfError, match=r"does not have the checksum md5:a847.*cohort\.path"):
        fetch_release(hfref.benchmark)
    assert not contents(tmp_path / "data", "**/*HFrEF*")


def test_circor_is_fetched_file_by_file_and_each_is_checked(server, config, tmp_path):
    files = contents(write_circor(tmp_path / "source")) | {"training_data/1000.txt": b"unused"}
    server.files = {f"/{n}": c for n, c in (files | {"SHA256SUMS.txt": sums(files)}).items()}
    settings = config(
        "circor2022", f"benchmark.checksums=[sha256:{hashlib.sha256(sums(files)).hexdigest()}]"
    )
    last = [name for name in files if name.endswith(".wav")][-1]
    server.files[f"/{last}"] = b"damaged"
    with pytest.raises(KshfError, match=f"{last} was fetched twice"):
        fetch_release(settings.benchmark)
    server.files[f"/{last}"], server.requests = files[last], []
    cohort = open_cohort(settings, Cache(tmp_path / "cache"))
    assert server.requests == [(f"/{last}", None)]
    assert (len(cohort.table), cohort.classes) == (12, ("Absent", "Present", "Unknown"))


def test_cinc_is_checked_against_the_sums_in_its_archive(server, config, tmp_path):
    source = write_cinc(tmp_path / "source")
    files = contents(source, "training-a/*")
    files["training-a/SHA256SUMS"] = sums(contents(source / "training-a"))
    server.files["/training.zip"] = zipped(files | {"training-a/a9003.wav": b"damaged"})
    with pytest.raises(KshfError, match=r"a9003\.wav of training\.zip does not match"):
        fetch_release(config("cinc2016").benchmark)
    server.files["/training.zip"] = zipped(files)
    with pytest.raises(KshfError, match=r"annotations\.zip could not be fetched \(404"):
        fetch_release(config("cinc2016").benchmark)
    server.files["/annotations.zip"] = zipped(contents(source, "annotations/**/*"))
    assert len(open_cohort(config("cinc2016"), Cache(tmp_path / "cache")).table) == 8


def link():
    member = zipfile.ZipInfo("link")
    member.external_attr = stat.S_IFLNK << 16
    return member


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a": b"", "../../outside": b""}), "leads out of"),
        (zipped({"a": b"", "..\\outside": b""}), "leads out of"),
        (zipped({"a": b"", "C:/outside": b""}), "leads out of"),
        (zipped({link(): b".."}), "symbolic link"),
        (zipped({"zeros": bytes(10**6)}), "would grow"),
        (b"<html>Please log in</html>", "not a zip file"),
    ],
    ids=["parent", "backslash", "drive", "link", "growth", "page"],
)
def test_a_bad_archive_writes_nothing(tmp_path, content, cause):
    (archive := tmp_path / "set.zip").write_bytes(content)
    with pytest.raises(KshfError, match=rf"set\.zip cannot be unpacked: .*{cause}"):
        unzip(archive, tmp_path / "data")
    assert list(tmp_path.iterdir()) == [archive]

import hashlib
import os
from pathlib import Path

import numpy as np
import pytest

from kshf.data.array_cache import Cache
from kshf.data.eviction import entries, in_use, trim
from kshf.data.simulated import simulated_manifest

HEX = "ab" * 32
TWO = {"subjects": 2}


def filled(folder, count=5):
    """Entries of 8 kB each, of which ``key0`` was used longest ago."""
    cache = Cache(folder)
    for k in range(count):
        cache.put(f"key{k}", np.zeros(1000))
        os.utime(cache.path(f"key{k}"), (1000 + k, 1000 + k))
    return cache


def names(cache):
    return sorted(Path(entry.path).stem for entry in entries(cache))


def test_the_least_recently_used_go_first(tmp_path):
    cache = filled(tmp_path)
    cache.get("key0")
    assert trim(cache, 25_000) < 25_000
    assert names(cache) == ["key0", "key3", "key4"]


def test_what_a_running_job_uses_is_kept_until_it_ends(tmp_path, kshf_command):
    cache = filled(tmp_path / "cache")
    with in_use(cache, limit_gb=0):
        cache.get("key1")
        assert "Running jobs" in kshf_command("cache", "clear", "--dir", cache.folder)
        assert names(cache) == ["key1"]
        assert cache.view("key1").shape == (1000,)
    assert names(cache) == []


def test_the_lease_of_a_job_that_died_protects_nothing(tmp_path):
    cache = filled(tmp_path)
    (tmp_path / "leases").mkdir()
    (began := tmp_path / f"leases/{32 * 'd'}.began").touch()
    os.utime(began, (0, 0))
    assert trim(cache, 0) == 0
    assert not began.exists()


def test_a_run_larger_than_the_limit_finishes_and_then_keeps_to_it(trained, tmp_path, kshf_command):
    job = ["model=gaussian_nb", "cohort.synthetic.subjects=10", f"cache_dir={tmp_path}"]
    first = trained(*job)
    assert "30 arrays and 1 simulated cohort" in kshf_command("cache", "--dir", tmp_path)
    assert trained(*job, "cache_gb=0").folder.name == first.folder.name
    assert not list(tmp_path.rglob("*.wav")) + list(tmp_path.rglob("*.npy"))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize("how", ["eviction", "clear"])
def test_only_what_kshf_wrote_is_deleted(how, tmp_path, kshf_command):
    folder = tmp_path / "project"
    np.save(tmp_path / "plain.npy", np.arange(500))
    plain = (tmp_path / "plain.npy").read_bytes()
    mine = {
        "arrays/raw/mine.npy": plain,
        "arrays/mi/mine.npy": plain,
        f"arrays/ab/{HEX}.npy": plain,
        "arrays/ab/abc.npy": plain + b"more",
        "arrays/ab/about.npy": b"no array",
        "arrays/ab/.notes.partial": b"notes",
        "arrays/patient01/notes.docx": b"notes",
        "cohorts/clinicA/manifest.csv": b"rows",
        "cohorts/clinicA.sha256": hashlib.sha256(b"rows").hexdigest().encode(),
        f"cohorts/{HEX[:16]}/manifest.csv": b"rows",
        f"cohorts/{HEX[:16]}.sha256": HEX.encode(),
        f"cohorts/{HEX[1:17]}/manifest.csv": b"rows",
        f"cohorts/{HEX[1:17]}.unfinished": b"",
        "leases/flat.began": b"May",
    }
    for name, content in mine.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    before, cache = contents(folder), filled(folder)
    (kept := simulated_manifest(TWO, cache).with_name("kept.csv")).write_bytes(b"ticked")
    if how == "clear":
        printed = kshf_command("cache", "clear", "--dir", folder)
        assert "Left alone" in printed
        assert "Running jobs" not in printed
    else:
        with in_use(cache, limit_gb=0):
            pass
    assert contents(folder) == before | {kept: b"ticked"}


def test_a_users_large_file_does_not_push_entries_out(tmp_path):
    cache = filled(tmp_path)
    (tmp_path / "arrays/raw").mkdir()
    np.save(tmp_path / "arrays/raw/mine.npy", np.zeros(100_000))
    trim(cache, 50_000)
    assert len(names(cache)) == 5


def test_an_edited_cohort_is_kept_and_simulated_again(tmp_path, capsys):
    manifest = simulated_manifest(TWO, cache := Cache(tmp_path))
    original = manifest.read_bytes()
    manifest.write_bytes(b"my edits")
    trim(cache, 0)
    assert simulated_manifest(TWO, cache).read_bytes() == original
    (moved,) = tmp_path.glob("cohorts/*.changed-*/manifest.csv")
    assert moved.read_bytes() == b"my edits"
    assert str(moved.parent) in capsys.readouterr().err


@pytest.mark.parametrize("then", ["evict", "use"])
@pytest.mark.parametrize("step", range(8))
def test_a_kill_at_any_step_of_eviction_leaves_nothing_uncounted(step, then, tmp_path, monkeypatch):
    cache = filled(tmp_path, count=1)
    original = contents(simulated_manifest(TWO, cache).parent)
    calls, unlink = iter(range(100)), Path.unlink

    def dying(path, **options):
        if next(calls) == step:
            raise KeyboardInterrupt
        unlink(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "unlink", dying)
        trim(cache, 0)
    counted = sum(entry.size for entry in entries(cache))
    assert counted == pytest.approx(sum(map(len, contents(tmp_path).values())), abs=64)
    if then == "use":
        assert contents(simulated_manifest(TWO, cache).parent) == original
    trim(cache, 0)
    assert contents(tmp_path) == {}


def test_a_half_written_cohort_is_counted_and_evicted(tmp_path, monkeypatch):
    def interrupted(path, *_):
        path.write_bytes(bytes(1000))
        raise KeyboardInterrupt

    monkeypatch.setattr("soundfile.write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulated_manifest(TWO, cache := Cache(tmp_path))
    assert entries(cache)[0].size > 1000
    trim(cache, 0)
    assert contents(tmp_path) == {}

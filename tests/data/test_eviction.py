import os
from pathlib import Path

import numpy as np

from kshf.data.cache import Cache
from kshf.data.eviction import entries, in_use, trim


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
    (began := tmp_path / "leases/dead.began").touch()
    os.utime(began, (0, 0))
    assert trim(cache, 0) == 0


def test_a_run_larger_than_the_limit_finishes_and_then_keeps_to_it(trained, tmp_path, kshf_command):
    job = ["model=gaussian_nb", "cohort.synthetic.subjects=10", f"cache_dir={tmp_path}"]
    first = trained(*job)
    assert "30 arrays and 1 simulated cohort" in kshf_command("cache", "--dir", tmp_path)
    assert trained(*job, "cache_gb=0").folder.name == first.folder.name
    assert not list(tmp_path.rglob("*.wav")) + list(tmp_path.rglob("*.npy"))

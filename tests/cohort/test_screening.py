import hashlib

import numpy as np
import pytest
import soundfile

from kshf.cohort import load_cohort, screen
from kshf.data.array_cache import Cache

RATE = 4000


def noise(seed, seconds=1.0):
    return np.random.default_rng(seed).normal(scale=0.1, size=int(seconds * RATE))


@pytest.fixture
def cohort_of(tmp_path):
    def cohort_of(*rows):
        lines = ["file,subject,label"]
        for number, (signal, subject, label) in enumerate(rows):
            lines.append(f"{number}.npy,{subject},{label}")
            if signal is not None:
                np.save(tmp_path / f"{number}.npy", signal)
        (tmp_path / "manifest.csv").write_text("\n".join(lines))
        return load_cohort(tmp_path, sample_rate=RATE)

    return cohort_of


def test_measurements_have_their_known_values(tmp_path):
    tone = np.sin(2 * np.pi * 10.1 * np.arange(10 * RATE) / RATE)
    soundfile.write(tmp_path / "a.wav", 2 * tone, RATE, "FLOAT")
    soundfile.write(tmp_path / "b.wav", np.clip(tone, -0.5, 0.5), RATE)
    loud, clipped = screen(load_cohort(tmp_path, labelled=False)).table.itertuples()
    assert loud.sha256 == hashlib.sha256((tmp_path / "a.wav").read_bytes()).hexdigest()
    assert (loud.duration_s, loud.sample_rate, loud.clipped_share) == (10, RATE, 0)
    assert loud.loudness_db == pytest.approx(3.01, abs=0.01)
    assert clipped.clipped_share == pytest.approx(2 / 3, abs=0.01)


@pytest.mark.parametrize("workers", [1, 2])
def test_every_fault_is_found_in_one_pass(cohort_of, workers):
    signals = [noise(0), None, np.zeros(RATE), np.zeros(RATE), noise(1, 0.4), noise(2) * np.nan]
    cohort = cohort_of(*((x, n, n % 2) for n, x in enumerate(signals)), (np.ones(RATE), 9, ""))
    calls = []
    table = screen(cohort, workers=workers, progress=lambda: calls.append(1)).table
    statuses = ["ok", "missing", "silent", "silent", "too_short", "non_finite", "no_label"]
    assert (list(table.status), len(calls)) == (statuses, 7)
    assert all(row.problem.startswith(row.recording) for row in table[1:].itertuples())
    assert "silent" in table.problem[6]
    assert table.group.is_unique
    assert "sha256" not in cohort.table


def test_copies_chain_subjects_into_one_group(cohort_of):
    rows = [(0, "c", 1), (0, "b", 1), (1, "b", 1), (1, "a", 1), (2, "c", 0), (3, "d", 0)]
    cohort = screen(cohort_of(*((noise(seed), *rest) for seed, *rest in rows)))
    assert list(cohort.table.group) == ["a"] * 5 + ["d"]
    assert list(cohort.table.subject) == list("cbbacd")
    assert set(cohort.table.status) == {"ok"}
    assert "[0.npy, 1.npy], [2.npy, 3.npy]" in cohort.notes[-1]


def test_copies_under_two_labels_are_a_fault(cohort_of):
    table = screen(cohort_of((noise(0), "a", 1), (noise(0), "b", 0), (noise(1), "c", 0))).table
    assert list(table.status) == ["label_conflict", "label_conflict", "ok"]
    assert "0.npy (1), 1.npy (0)" in table.problem[0]


def test_a_trimmed_copy_is_found_again_from_the_cache(cohort_of, tmp_path_factory):
    cohort = cohort_of((noise(0, 6), "a", 1), (noise(1, 6), "b", 0), (noise(0, 6)[RATE:], "c", 1))
    remember = Cache(tmp_path_factory.mktemp("cache")).remember
    assert list(screen(cohort, remember=remember).table.group) == list("aba")

    def only_from_cache(key, compute):
        return remember(key, lambda: pytest.fail("the landmarks were computed again"))

    assert list(screen(cohort, remember=only_from_cache).table.group) == list("aba")

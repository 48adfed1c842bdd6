import dataclasses
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from omegaconf import OmegaConf

from kshf import representation
from kshf.cli.launch import compose
from kshf.cohort import load_cohort, screen
from kshf.data.array_cache import Cache, is_entry
from kshf.data.rendering import SampleRenderer, render_table
from kshf.errors import KshfError

DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[:-100],
    "one bit": lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
    "zeros": lambda content: bytes(len(content)),
}


def renderer(*overrides):
    return SampleRenderer(
        OmegaConf.to_container(compose("train", overrides).data, resolve=True), "korotkoff"
    )


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_corrupt_entry_is_rebuilt(damage, tmp_path, manifest):
    cache, cohort = Cache(tmp_path), screen(load_cohort(manifest))
    cohort = dataclasses.replace(cohort, table=cohort.table[:1])
    path = cache.path(render_table(cohort, renderer(), cache).key[0])
    sound = path.read_bytes()
    path.write_bytes(DAMAGE[damage](sound))
    render_table(cohort, renderer(), cache)
    assert path.read_bytes() == sound


@pytest.mark.parametrize(
    "array",
    [
        np.arange(12.0).reshape(3, 4).T,
        np.empty((0, 2), np.int32),
        np.array(7, ">i2"),
        np.array([([1, 2], "mel")], [("band", "f4", 2), ("scale", "U5")]),
        np.array([(0.5,)], [("\N{GREEK SMALL LETTER ALPHA}", "f8")]),
    ],
    ids=["by columns", "empty", "a number", "records", "a Greek name"],
)
@pytest.mark.filterwarnings("error")
def test_an_entry_comes_back_as_it_was(array, tmp_path):
    (cache := Cache(tmp_path)).put("key", array)
    for found in (cache.get("key"), cache.view("key"), np.load(cache.path("key"))):
        np.testing.assert_array_equal(found, array, strict=True)
    assert cache.get("key").flags.writeable


@pytest.mark.parametrize(("prefix", "columns"), [("f", 768), ("feature_", 5000), ("频带", 768)])
@pytest.mark.filterwarnings("error")
def test_a_row_may_have_thousands_of_features(prefix, columns, tmp_path):
    rows = np.arange(2.0 * columns).view([(f"{prefix}{k}", "f8") for k in range(columns)])
    (cache := Cache(tmp_path)).put("key", rows)
    for stored in (cache.get("key"), cache.view("key")):
        np.testing.assert_array_equal(stored, rows, strict=True)
    assert is_entry(cache.path("key"))


def test_entries_follow_content_and_not_names(tmp_path, manifest, monkeypatch):
    cache = Cache(tmp_path / "cache")
    first = render_table(screen(load_cohort(manifest)), renderer(), cache)
    monkeypatch.setattr(SampleRenderer, "render", lambda *_: pytest.fail("it was rendered again"))
    moved = shutil.copytree(manifest.parent, tmp_path / "moved")
    assert list(render_table(screen(load_cohort(moved)), renderer(), cache).key) == list(first.key)
    assert first.key.is_unique


def test_settings_and_the_algorithms_version_change_the_key(monkeypatch):
    usual = renderer()
    keys = [usual.key("abc", 4000), usual.key("abc", 8000)]
    keys += [renderer(change).key("abc", 4000) for change in ("data.shift=128", "data=st_mfcc")]
    newer = usual.representation._replace(version=99)
    monkeypatch.setitem(representation._REGISTRY, usual.data["function"], newer)
    assert len({*keys, usual.key("abc", 4000)}) == 5


def test_feature_sets_share_an_entry():
    everything, own = (
        renderer("data=hs_multiscale", f"data.feature_set={s}") for s in ("all", "multi_domain")
    )
    assert everything.key("abc", 4000) == own.key("abc", 4000)
    row = np.zeros(1, [(name, float) for name in everything.representation.feature_sets["all"]])
    assert [len(each.select(row).dtype) for each in (everything, own)] == [33, 9]


def test_a_reader_never_sees_half_an_entry(tmp_path):
    cache, array = Cache(tmp_path), np.arange(200_000)
    cache.put("key", array)

    def write_and_read(_):
        cache.put("key", array)
        return np.array_equal(cache.get("key"), array)

    assert all(ThreadPoolExecutor(4).map(write_and_read, range(40)))
    assert [path.name for path in cache.path("key").parent.iterdir()] == ["key.npy"]


@pytest.mark.parametrize("name", ["os.system", "kshf.images.colour.resize", "kshf.images.no.such"])
def test_only_registered_functions_are_representations(name):
    with pytest.raises(KshfError, match="not a registered"):
        representation.find_representation(name)


def test_one_pass_caches_the_companions_and_hands_on_only_what_is_new(tmp_path, manifest):
    cohort, heard = screen(load_cohort(manifest)), {}
    cohort = dataclasses.replace(cohort, table=cohort.table[:3])
    cache, alone, other = Cache(tmp_path / "a"), Cache(tmp_path / "b"), renderer("data=levels")
    table = render_table(cohort, renderer(), cache, companions=[other], follow_up=heard.setdefault)
    assert sorted(heard) == sorted(table.key)
    assert all(np.array_equal(cache.get(key), samples) for key, samples in heard.items())
    for key in render_table(cohort, other, alone).key:
        assert np.array_equal(cache.get(key), alone.get(key))
    render_table(cohort, renderer(), cache, follow_up=lambda *_: pytest.fail("it was cached"))

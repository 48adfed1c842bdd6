"""The cache of compiled kernels. Each case has a process of its own, as numba is set up once."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.runtime.compiling import SOURCE_FOLDERS

PACKAGE = Path(kshf.__file__).parent
ONE_KERNEL = """
import numpy as np
from numba.extending import is_jitted
from kshf.runtime.compiling import code_folder
from kshf.dsp.transforms import cwt
sine = cwt.MorseTransform(np.sin(np.arange(4000) * np.pi / 20), 4000)
assert abs(sine.envelopes(np.array([100.0]), 64)[0, 32] - 1) < 0.01
stats = [kernel.stats for kernel in vars(cwt).values() if is_jitted(kernel)]
(is_cached,) = {bool(s.cache_hits) for s in stats if s.cache_hits or s.cache_misses}
print(int(is_cached), code_folder())
"""


def python(*arguments, folder=None, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )


def run_one_kernel(**settings):
    """Whether the kernel came from the cache, and the cache's folder."""
    done = python("-c", ONE_KERNEL, **settings)
    assert done.returncode == 0, done.stderr
    hits, _, folder = done.stdout.strip().partition(" ")
    return hits == "1", Path(folder)


@pytest.mark.slow
def test_a_kernel_is_reused_only_by_the_same_processor_and_source(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "kshf", ignore=shutil.ignore_patterns("__py*", "shipped"))
    usual = {"folder": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    is_cached, first = run_one_kernel(**usual)
    assert (is_cached, first.parent) == (False, tmp_path / "cache")
    assert run_one_kernel(**usual) == (True, first)
    _, of_another_cpu = run_one_kernel(**usual, NUMBA_CPU_NAME="generic")
    with (tmp_path / "kshf/dsp/simd.py").open("a") as included:
        included.write("# A change.\n")
    is_cached, after_the_change = run_one_kernel(**usual)
    assert not is_cached
    assert len({first, of_another_cpu, after_the_change}) == 3
    assert not list((tmp_path / "kshf").rglob("*.nb?"))


@pytest.mark.skipif(sys.platform == "win32", reason="Its cache folder does not follow HOME.")
@pytest.mark.slow
def test_without_a_writable_home_kernels_go_into_a_temporary_folder(tmp_path):
    (home := tmp_path / "a file").touch()  # Not even root can write below it.
    places = {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "TMPDIR": str(tmp_path)}
    _, folder = run_one_kernel(**places)
    assert folder.parent == tmp_path
    assert not folder.exists()


def test_every_kernel_lies_where_the_cache_looks_for_changes_and_uses_that_cache():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "runtime/compiling.py"}:
        source = path.read_text("utf-8")
        assert "cache=True" not in source
        if re.search(r"@compiled|njit|register_jitable", source):
            assert any(path.is_relative_to(folder) for folder in SOURCE_FOLDERS), path


def test_the_users_own_numba_functions_keep_their_cache():
    assert os.environ.get("NUMBA_CACHE_DIR", "") == numba.config.CACHE_DIR


@pytest.mark.slow
def test_without_jit_a_network_runs_in_torch_and_vector_features_name_the_cause(tmp_path):
    file = next(write_cohort(tmp_path, kind="murmurs", subjects=5).parent.glob("*.wav"))
    script = (
        "import sys, numpy, kshf; print(kshf.load('murmur').predict(sys.argv[1]).p_Present[0])\n"
        "kshf.dsp.sample_entropy(numpy.sin(numpy.arange(500.0)), 2, 0.2)"
    )
    done = python("-c", script, file, NUMBA_DISABLE_JIT="1")
    expected = kshf.load("murmur").predict(file).p_Present[0]
    assert float(done.stdout) == pytest.approx(expected, abs=1e-5)
    assert "KshfError: NUMBA_DISABLE_JIT is set" in done.stderr

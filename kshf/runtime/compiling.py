"""Compiles loops with numba and caches the machine code between runs.

numba's cache tracks only a function's own source file, and may load code built for another CPU. So
each combination of CPU, library versions and source code gets its own cache folder.
"""

import atexit
import hashlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.registry import cpu_target

SOURCE_FOLDERS = tuple(
    Path(__file__).parents[1] / name for name in ("dsp", "images", "models/kernels")
)
"""Editing a file in these folders recompiles all numba code, so keep compiled loops in them."""

_CHANGING_CONFIG = threading.Lock()


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function with ``numba.njit``, cached on disk and with the GIL released."""
    if function is None:
        return partial(compiled, **options)
    # Point numba at kshf's cache folder only while decorating this function, so that the user's own
    # numba functions keep their usual cache.
    with _CHANGING_CONFIG:
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(code_folder())
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        finally:
            config.CACHE_DIR = before


def processor() -> tuple[str, str, str]:
    """Return the platform, name and features of the CPU that numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


@cache
def code_folder() -> Path:
    """Return numba's cache folder: in ``NUMBA_CACHE_DIR``, the user's cache, or a temporary one."""
    digest = hashlib.sha256(repr((processor(), numba.__version__, sys.version)).encode())
    for source in sorted(path for folder in SOURCE_FOLDERS for path in folder.rglob("*.py")):
        digest.update(source.read_bytes())
    config: Any = numba.config
    for root in filter(None, (config.CACHE_DIR, platformdirs.user_cache_dir("kshf-kernels"))):
        folder = Path(root) / digest.hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    folder = Path(tempfile.mkdtemp(prefix="kshf-kernels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

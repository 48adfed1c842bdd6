import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["HF_HUB_OFFLINE"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings that KSHF_DATA names."""
    folder = os.environ.get("KSHF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("KSHF_DATA does not name a folder of real recordings")
    return Path(folder).resolve()

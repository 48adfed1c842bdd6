"""From a clinic's files to one table of recordings, and from a recording to its samples."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from kshf.cohort.audio import read_audio as read_audio
    from kshf.cohort.loading import load_cohort as load_cohort
    from kshf.cohort.screening import screen as screen
    from kshf.cohort.spreadsheet import read_table as read_table
    from kshf.cohort.spreadsheet import write_table as write_table
    from kshf.cohort.types import Cohort as Cohort

# Lazy, so that reading one recording does not pay for pandas and joblib.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "audio": ["read_audio"],
        "loading": ["load_cohort"],
        "screening": ["screen"],
        "spreadsheet": ["read_table", "write_table"],
        "types": ["Cohort"],
    },
)

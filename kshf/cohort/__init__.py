"""Loading and screening a cohort: one table with a row for each recording."""

from typing import TYPE_CHECKING

import lazy_loader

from kshf.io.audio.reading import read_audio

if TYPE_CHECKING:
    from kshf.cohort.arrays import from_arrays as from_arrays
    from kshf.cohort.loading import load_cohort as load_cohort
    from kshf.cohort.result_tables import read_table as read_table
    from kshf.cohort.result_tables import write_table as write_table
    from kshf.cohort.screening import screen as screen
    from kshf.cohort.types import Cohort as Cohort

# Import lazily, so that reading one recording does not load pandas and joblib.
__getattr__, _, _lazy = lazy_loader.attach(
    __name__,
    submod_attrs={
        "arrays": ["from_arrays"],
        "loading": ["load_cohort"],
        "screening": ["screen"],
        "result_tables": ["read_table", "write_table"],
        "types": ["Cohort"],
    },
)
__all__ = ["read_audio", *_lazy]

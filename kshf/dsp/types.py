"""Type aliases of the signal code."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.floating[Any]]
"""Mono samples, shape ``(samples,)``."""

Array = NDArray[Any]
"""Any other array; the function's docstring gives its shape and unit."""

Sound = Literal["korotkoff", "heart"]

"""Names for the array types."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """Make a tuple, for a converter: type checkers lose their way with `tuple` itself."""
    return tuple(items)

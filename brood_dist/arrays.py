"""Array aliases, and the marking of shared arrays as read-only."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, Array]

T = TypeVar("T")


def read_only(value: T) -> T:
    """Mark an array, or every array in nested tuples, as read-only.

    Ray hands out read-only arrays, which numba compiles as a separate type. Marking them on
    every backend means that each kernel compiles once.
    """
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for item in value:
            read_only(item)
    return value


def to_arrays(record: Any) -> Arrays:
    """The fields of a named tuple of arrays and scalars, ready for an .npz file."""
    return {name: np.asarray(value) for name, value in record._asdict().items()}


def from_arrays(kind: type[T], arrays: Arrays) -> T:
    """The inverse of `to_arrays`."""
    return kind(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()})

"""Array aliases, and small helpers for arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Arrays = dict[str, Array]

T = TypeVar("T")

_CELLS_IN_A_PIECE = 1 << 22


def row_slices(rows: int, width: int) -> Iterator[slice]:
    """Pieces of a matrix that are small enough to copy."""
    step = max(1, _CELLS_IN_A_PIECE // max(1, width))
    return (slice(start, start + step) for start in range(0, rows, step))


def kinds_of(*parts: Array) -> Ints:
    """[row]: a number for each distinct row of these arrays, side by side."""
    packed = [np.packbits(part, axis=1) if part.dtype == bool else part for part in parts]
    flat = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in packed])
    whole_rows = np.ascontiguousarray(flat).view(f"V{flat.shape[1]}").ravel()
    return np.unique(whole_rows, return_inverse=True)[1]


def by_kind(kinds: Ints) -> list[Ints]:
    """The positions of each."""
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(kinds) else []


def pad_rows(rows: Sequence[Ints], width: int) -> Ints:
    padded = np.full((len(rows), width), -1, np.int32)
    for index, row in enumerate(rows):
        padded[index, : len(row)] = row
    return padded


def packed(padded: Ints, width: int | None = None) -> Ints:
    """Move the padding of -1 to the end of the last axis. By default, unused slots are trimmed."""
    width = width or max(1, (padded >= 0).sum(axis=-1).max())
    order = np.argsort(padded < 0, axis=-1, kind="stable")[..., :width]
    return np.take_along_axis(padded, order, axis=-1)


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
    """The arrays and scalars of a named tuple, and of those within it, ready for an .npz file."""
    arrays: Arrays = {}
    for name, value in record._asdict().items():
        arrays |= to_arrays(value) if hasattr(value, "_fields") else {name: np.asarray(value)}
    return arrays


def from_arrays(kind: type[T], arrays: Arrays) -> T:
    """The inverse of `to_arrays`. Every field must be there, even one that has a default."""
    values = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    fields = kind.__annotations__.items()
    return kind(
        *(from_arrays(f, arrays) if hasattr(f, "_fields") else values[n] for n, f in fields)
    )

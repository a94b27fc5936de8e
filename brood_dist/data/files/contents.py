"""What reading gives, and how it fails."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from brood_dist.arrays import Floats
from brood_dist.errors import InputError


class Covariance(NamedTuple):
    matrix: pd.DataFrame  # its index is its columns
    rows: int | None  # that it was computed from
    means: pd.Series | None = None

    @classmethod
    def of(cls, matrix: Floats, names: Sequence[str], rows: int | None) -> "Covariance":
        return cls(pd.DataFrame(matrix, list(names), list(names), copy=False), rows)


class Contents(NamedTuple):
    cells: pd.DataFrame | Covariance
    names: Sequence[str] = ()  # of all the columns, if only those that are needed were read
    knowledge: str = ""  # in Tetrad's format, from the end of the file


def unreadable(path: object, error: BaseException) -> InputError:
    cause = getattr(error, "strerror", None) or " ".join(str(error).split())
    return InputError(f"cannot read {path}: {cause or type(error).__name__}")


def reader_from(package: str, extra: str, path: Path) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise InputError(
            f"reading {path} needs the package {package}: install it, or brood-dist with its "
            f"extra {extra!r}"
        ) from error

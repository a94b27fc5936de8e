"""Turn a file's bytes into text, whether the file is gzipped or not."""

import gzip
import io
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from charset_normalizer import from_bytes

from brood_dist.errors import InputError
from brood_dist.notes import note
from brood_dist.spelling import spelled
from brood_dist.system.memory import memory_budget

# A table has too few words to tell code pages apart, or even a code page from UTF-8, by their
# statistics. So text that is valid UTF-8 is UTF-8, and other narrow text is Windows-1252.
WINDOWS = "cp1252"

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # in which every digit has a zero byte
_ANY_MESS = 100.0  # the default would refuse tables for their many symbols
_PIECE, _REST_OF_LINE = 1 << 14, 1 << 22


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_gzip else path.open("rb")  # type: ignore[return-value]


@contextmanager
def opened_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    with _open_bytes(path) as raw, io.TextIOWrapper(raw, encoding) as file:
        yield file


def _first_beyond_ascii(file: IO[bytes], memory_limit: float | None) -> bytes:
    """The first lines that can tell UTF-8 from a code page. They may lie deep in the file."""
    pieces = iter(lambda: file.read(_PIECE) + file.readline(_REST_OF_LINE), b"")
    budget = memory_budget(memory_limit)  # a longer file will be refused
    within_budget = itertools.takewhile(lambda _: file.tell() <= budget, pieces)
    return next(itertools.filterfalse(bytes.isascii, within_budget), b"")


def encoding_of(path: Path, memory_limit: float | None) -> str:
    with _open_bytes(path) as file:
        start = file.read(_PIECE)
        file.seek(0)
        is_wide = b"\0" in start[:2000]
        sample = start if is_wide else _first_beyond_ascii(file, memory_limit)
    candidates = _WIDE if is_wide else ["utf_8"]
    best = from_bytes(sample, cp_isolation=candidates, threshold=_ANY_MESS).best()
    if not is_wide:
        return WINDOWS if best is None else "utf-8-sig"
    if best is None or "\0" in str(best) or set(str(best)).isdisjoint("\r\n\t;|, "):
        raise InputError(
            f"{path} is not text, .xlsx, Parquet, .npy, .dta, .sav or .h5ad; save it in one of "
            "these formats"
        )
    return best.encoding


def note_code_page(path: Path) -> None:
    """A wrong code page changes names and labels, but never numbers."""
    note(
        f"{path.name} is not UTF-8, and was read as Windows-1252. If names look wrong, set "
        f"{spelled('encoding')}"
    )

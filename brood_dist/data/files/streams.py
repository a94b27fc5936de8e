"""Open text, packed or not, and find its size before any of it is kept."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from brood_dist.data.files.limits import require_cells_fit
from brood_dist.errors import InputError, warn
from brood_dist.system.memory import require_fit

UTF_8, WINDOWS = "utf-8-sig", "cp1252"
KNOWLEDGE = re.compile(r"^[ \t]*/knowledge\b", re.IGNORECASE | re.MULTILINE)

_LONGEST_LINE = 1 << 25  # characters, which hold over a million numbers
_PIECE = 1 << 20
_BYTES_PER_CHARACTER = 30  # once text is split into cells or words
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Extent(NamedTuple):
    lines: int  # before any knowledge
    knowledge: str  # Tetrad lets it follow the data


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        is_gzip = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_gzip else path.open("rb")  # type: ignore[return-value]


@contextmanager
def opened_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    # Split at the wrong delimiter, a whole line is one field. The limit is the process's.
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    with _open_bytes(path) as raw, io.TextIOWrapper(raw, encoding) as file:
        yield file


def marked_encoding(path: Path) -> str:
    with _open_bytes(path) as file:
        start = file.read(2000)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd:
        raise InputError(
            f"{path} is not text, .xlsx, Parquet, .npy, .dta, .sav or .h5ad; save it as one of "
            "those"
        )
    return UTF_8


def warn_of_code_page(path: Path, advice: str) -> None:
    """A code page cannot be told from the bytes. It changes names and labels, and never numbers."""
    warn(f"{path} is not UTF-8, and was read as Windows-1252; if names look wrong, {advice}")


def _pieces(file: IO[str], path: Path, memory_limit: float | None) -> Iterator[str]:
    """Of whole lines."""
    while piece := file.read(_PIECE):
        rest = file.readline(_LONGEST_LINE)
        if len(rest) == _LONGEST_LINE:
            raise InputError(f"{path} has a line that passes the limit of {len(rest):,} characters")
        require_fit(f"the longest line of {path}", len(rest) * _BYTES_PER_CHARACTER, memory_limit)
        yield piece + rest


def extent_of(file: IO[str], path: Path, memory_limit: float | None) -> Extent:
    """One quick pass, which ends as soon as the text is too large. The file is then rewound."""
    lines, characters, knowledge, pieces = 0, 0, "", _pieces(file, path, memory_limit)
    for piece in pieces:
        found = re.search("/[kK]", piece) and KNOWLEDGE.search(piece) if "/" in piece else None
        if found:
            knowledge = piece[found.start() :] + _joined(pieces, path, memory_limit)
            piece = piece[: found.start()]
        lines += piece.count("\n") + (piece[-1:] not in "\n")
        characters += len(piece)
        require_fit(f"the first {characters:,} characters of {path}", characters, memory_limit)
        require_cells_fit(lines, 1, memory_limit, f"the first {lines:,} lines of {path}")
    file.seek(0)
    return Extent(lines, knowledge)


def _joined(pieces: Iterator[str], path: Path, memory_limit: float | None) -> str:
    kept, characters = [], 0
    for piece in pieces:
        kept.append(piece)
        characters += len(piece)
        what = f"the first {characters:,} characters of {path}"
        require_fit(what, characters * _BYTES_PER_CHARACTER, memory_limit)
    return "".join(kept)


def read_whole_text(path: Path, memory_limit: float | None = None, usual: str | None = None) -> str:
    """Text that has no mark and is not UTF-8 is taken to be in the `usual` encoding."""

    def read(encoding: str) -> str:
        with opened_text(path, encoding) as file:
            return _joined(_pieces(file, path, memory_limit), path, memory_limit)

    try:
        try:
            return read(marked_encoding(path))
        except UnicodeError:
            is_usual = usual and not codecs.lookup(usual).name.startswith("utf")
            text = read(usual if usual and is_usual else WINDOWS)
            if not is_usual:
                warn_of_code_page(path, "save it as UTF-8")
            return text
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from error

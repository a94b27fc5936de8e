"""Go through text in pieces, so that a file that is too large is refused before it is kept."""

import codecs
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from brood_dist.data.files.decoding import WINDOWS, encoding_of, note_code_page, opened_text
from brood_dist.data.files.limits import require_cells_fit
from brood_dist.errors import InputError
from brood_dist.system.memory import require_fit

KNOWLEDGE = re.compile(r"^[ \t]*/knowledge\b", re.IGNORECASE | re.MULTILINE)
LONGEST_LINE = 1 << 25  # characters, which hold over a million numbers

_PIECE = 1 << 20
_BYTES_PER_CHARACTER = 30  # once text is split into cells or words


class Extent(NamedTuple):
    lines: int  # before any knowledge
    knowledge: str  # Tetrad lets knowledge follow the data in one file


def _pieces(file: IO[str], path: Path, memory_limit: float | None) -> Iterator[str]:
    """Each piece ends at the end of a line."""
    while piece := file.read(_PIECE):
        rest = file.readline(LONGEST_LINE)
        if len(rest) == LONGEST_LINE:
            raise InputError(f"{path} has a line that passes the limit of {len(rest):,} characters")
        require_fit(f"the longest line of {path}", len(rest) * _BYTES_PER_CHARACTER, memory_limit)
        yield piece + rest


def extent_of(file: IO[str], path: Path, memory_limit: float | None) -> Extent:
    """Count the lines, refuse the text as soon as it is too large, and rewind the file."""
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
    """`usual` is the data's encoding. If it is a code page, it replaces Windows-1252."""
    try:
        encoding = encoding_of(path, memory_limit)
        if encoding == WINDOWS and usual and not codecs.lookup(usual).name.startswith("utf"):
            encoding = usual
        elif encoding == WINDOWS:
            note_code_page(path)
        with opened_text(path, encoding) as file:
            return _joined(_pieces(file, path, memory_limit), path, memory_limit)
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {error}") from error

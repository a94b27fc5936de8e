"""What a chain has committed, and whether a chunk still holds exactly that."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc

from brood_dist.arrays import Array, Arrays
from brood_dist.store import layout
from brood_dist.store.location import Location
from brood_dist.store.records import Record

_BLOSC_HEADER = 16
_CHECKSUM_BYTES = 4


class Commit(NamedTuple):
    """A chain's checkpoint."""

    state: Arrays  # empty before the first block
    block: int  # the draws in a chunk. 0 in format version 1
    digests: Arrays  # [variable][chunk]: of its committed draws. Empty in format version 1

    @property
    def draws(self) -> int:
        return int(self.state.get("draws", 0))

    def extended(self, state: Arrays, draws: Arrays) -> "Commit":
        """With further draws, which lie within one chunk."""
        digests, is_begun = {}, self.draws % self.block > 0
        for name, values in draws.items():
            before = self.digests.get(name, np.zeros(0, np.uint32)).tolist()
            latest = digest(name, values, before.pop() if is_begun else 0)
            digests[name] = np.array([*before, latest], np.uint32)
        return Commit(state, self.block, digests)

    def to_record(self) -> Record:
        chunk = {"draws": np.array(self.block)}
        return {"state": self.state, "chunk": chunk, "crc32": self.digests}


def has_job(location: Location) -> bool:
    return layout.JOB_KEY in location.keys("checkpoint")


def read_commit(location: Location, chain: int) -> Commit | None:
    record = location.get_record(layout.chain_key(chain))
    if record is None:
        return None
    block = int(record.get("chunk", {}).get("draws", 0))
    return Commit(record.get("state", {}), block, record.get("crc32", {}))


def digest(name: str, draws: Array, before: int = 0) -> int:
    return zlib.crc32(np.ascontiguousarray(draws, layout.variable(name).dtype).data, before)


def committed_part(
    name: str, content: bytes | None, block: int, chunk: int, commit: Commit
) -> Array:
    """The committed draws in a chunk of this content. A ValueError says what is wrong with it."""
    variable, count = layout.variable(name), min(block, commit.draws - chunk * block)
    if content is None:
        raise ValueError("is missing")
    draws = _decompressed(content, variable.dtype).reshape(block, -1)[:count]
    if name in commit.digests:
        is_whole = digest(name, draws) == commit.digests[name][chunk]
    else:
        is_unwritten = np.isnan(draws) if np.isnan(variable.fill) else draws == variable.fill
        is_whole = name in layout.MAY_BE_ALL_FILL or not is_unwritten.any()
    if not is_whole:
        raise ValueError("does not hold the draws that were written to it")
    return draws


def _decompressed(content: bytes, dtype: str) -> Any:
    """Blosc trusts the length in its header, and would read past the end of a truncated chunk."""
    length = int.from_bytes(content[_BLOSC_HEADER - 4 : _BLOSC_HEADER], "little")
    if len(content) < _BLOSC_HEADER or len(content) - length not in (0, _CHECKSUM_BYTES):
        raise ValueError("is truncated or damaged")
    if length < len(content) and not layout.has_valid_checksum(content):
        raise ValueError("fails its checksum")
    try:
        return np.frombuffer(blosc.decompress(content[:length]), dtype)
    except (RuntimeError, SystemError, MemoryError) as error:
        raise ValueError("is damaged") from error

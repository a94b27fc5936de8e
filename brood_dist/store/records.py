"""Groups of arrays as one .npz file, so that they change together or not at all."""

import io
import re
import zipfile
import zlib

import numpy as np

from brood_dist.arrays import Arrays

Record = dict[str, Arrays]

_SEAL = re.compile(rb"crc32:([0-9a-f]{8})")
_SEAL_BYTES = 14


def encode_record(record: Record) -> bytes:
    """A zip file checks its members but not its list of them, so its comment checks the whole."""
    flat = {f"{group}/{name}": a for group, part in record.items() for name, a in part.items()}
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **flat)
    content = file.getvalue()[:-2] + _SEAL_BYTES.to_bytes(2, "little")
    return content + b"crc32:%08x" % zlib.crc32(content)


def decode_record(content: bytes) -> Record:
    seal = _SEAL.fullmatch(content[-_SEAL_BYTES:])
    if seal and int(seal[1], 16) != zlib.crc32(memoryview(content)[:-_SEAL_BYTES]):
        raise ValueError("its checksum is wrong")
    record: Record = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            group, name = member.removesuffix(".npy").split("/")
            array = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
            record.setdefault(group, {})[name] = array
    return record

"""Groups of arrays as one .npz file, so that they change together or not at all."""

import io
import re
import zipfile
import zlib
from typing import BinaryIO

import numpy as np

from brood_dist.arrays import Arrays

Record = dict[str, Arrays]

_SEAL = re.compile(rb"crc32:([0-9a-f]{8})")
_SEAL_BYTES, _BYTES_IN_A_PIECE = 14, 1 << 20


def write_record(record: Record, file: BinaryIO) -> None:
    """A zip file checks its members but not its list of them, so its comment checks the whole."""
    flat = {f"{group}/{name}": a for group, part in record.items() for name, a in part.items()}
    np.savez(file, allow_pickle=False, **flat)
    file.seek(-2, io.SEEK_END)
    file.write(_SEAL_BYTES.to_bytes(2, "little"))
    file.seek(0)
    checksum = 0
    while piece := file.read(_BYTES_IN_A_PIECE):
        checksum = zlib.crc32(piece, checksum)
    file.write(b"crc32:%08x" % checksum)


def decode_record(content: bytes) -> Record:
    seal = _SEAL.fullmatch(content[-_SEAL_BYTES:])
    if seal and int(seal[1], 16) != zlib.crc32(memoryview(content)[:-_SEAL_BYTES]):
        raise ValueError("its checksum is wrong")
    record: Record = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            group, name = member.removesuffix(".npy").split("/")
            with archive.open(member) as stream:
                array = np.lib.format.read_array(stream, allow_pickle=False)
                stream.read()  # its checksum is tested at its end
            record.setdefault(group, {})[name] = array
    return record

"""Write output files so that nothing is lost."""

import os
from pathlib import Path

from brood_dist.errors import InputError


def require_absent(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; name another file, or use overwrite")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}")


def write_whole(path: Path, text: str) -> None:
    """Afterwards the file holds either all of the text or what it held before."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(text.encode())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

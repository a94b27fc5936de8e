"""Write output files so that nothing is lost."""

import os
from pathlib import Path

from brood_dist.errors import InputError
from brood_dist.spelling import spelled


def file_name(given: object) -> str:
    """Without its folder, which a store or a report should not give away. Empty if no file."""
    return Path(given).name if isinstance(given, str | os.PathLike) else ""


def require_absent(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} already exists; name another file, or use {spelled('overwrite', True)}"
        )
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}")


def write_whole(path: Path, content: str | bytes) -> None:
    """Afterwards the file holds either all of the content or what it held before."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

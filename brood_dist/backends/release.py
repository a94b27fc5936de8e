"""Tell whether a worker runs the coordinator's code. Builds may share a version's number."""

import hashlib
from pathlib import Path

from brood_dist.errors import BroodError
from brood_dist.version import __version__


def _release() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (source {digest.hexdigest()[:8]})"


RELEASE = _release()


def require_same_release(coordinator: str, worker: str) -> None:
    if worker != coordinator:
        raise BroodError(
            f"a Ray worker has brood-dist {worker}, and the coordinator "
            f"has {coordinator}; install the same wheel on every node"
        )

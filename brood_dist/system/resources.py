"""The processors and the memory that this process may use, in a container or a job too."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_SELF = Path("/proc/self")


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _memory_groups(process: Path) -> Iterator[Path]:
    """The folders of our control group (v1 or v2) and of its parents, which may all set limits."""
    member_of = {
        name: line.split(":", 2)[2]
        for line in _read(process / "cgroup").splitlines()
        for name in line.split(":", 2)[1].split(",")
    }
    for line in _read(process / "mountinfo").splitlines():
        mount, _, details = line.partition(" - ")
        kind, options = details.split()[0], details.split()[-1].split(",")
        group = member_of.get("" if kind == "cgroup2" else "memory")
        if group and (kind == "cgroup2" or (kind == "cgroup" and "memory" in options)):
            shown, place = mount.split()[3:5]  # a container is shown a part of the tree
            path = PurePosixPath(group)
            below = path.relative_to(shown) if path.is_relative_to(shown) else PurePosixPath()
            yield from (Path(place, part) for part in (below, *below.parents))


def usable_memory(process: Path = _SELF) -> int:
    """The tightest limit on this process's memory, in bytes."""
    limits = [
        _read(group / name).strip()
        for group in _memory_groups(process)
        for name in ("memory.max", "memory.limit_in_bytes")
    ]
    every = [psutil.virtual_memory().total, *map(int, filter(str.isdigit, limits))]
    return int(min(limit for limit in (*every, *_own_limits(), _slurm_limit()) if limit > 0))


def _own_limits() -> list[int]:
    """The limits that `ulimit` sets, on the systems that have them."""
    kinds = [
        getattr(psutil, name) for name in ("RLIMIT_AS", "RLIMIT_DATA") if hasattr(psutil, name)
    ]
    return [psutil.Process().rlimit(kind)[0] for kind in kinds]


def _slurm_limit() -> int:
    """The job's memory, or 0. Slurm may enforce this limit without a control group."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (per_node or per_cpu * cpus) << 20


def usable_cpus() -> int:
    """The processors that this process's affinity and its container's quota allow."""
    import joblib  # takes 50 ms, which commands that run nothing need not pay

    return int(joblib.cpu_count())

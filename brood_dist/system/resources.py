"""The processors and the memory that this process may use, within its groups, job and limits."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_SELF = Path("/proc/self")


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _groups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of our group and of all above it, since each may set a limit. v1 and v2."""
    member_of = {
        name: line.split(":", 2)[2]
        for line in _read(process / "cgroup").splitlines()
        for name in line.split(":", 2)[1].split(",")
    }
    for line in _read(process / "mountinfo").splitlines():
        mount, _, details = line.partition(" - ")
        kind, options = details.split()[0], details.split()[-1].split(",")
        group = member_of.get("" if kind == "cgroup2" else controller)
        if group and (kind == "cgroup2" or (kind == "cgroup" and controller in options)):
            shown, place = mount.split()[3:5]  # a container is shown a part of the tree
            path = PurePosixPath(group)
            below = path.relative_to(shown) if path.is_relative_to(shown) else PurePosixPath()
            yield from (Path(place, part) for part in (below, *below.parents))


def usable_memory(process: Path = _SELF) -> int:
    """In bytes."""
    limits = [
        _read(group / name).strip()
        for group in _groups("memory", process)
        for name in ("memory.max", "memory.limit_in_bytes")
    ]
    every = [psutil.virtual_memory().total, *map(int, filter(str.isdigit, limits))]
    return int(min(limit for limit in (*every, *_own_limits(), _slurm_limit()) if limit > 0))


def _own_limits() -> list[int]:
    """As `ulimit` sets them. Only some systems have them."""
    kinds = [
        getattr(psutil, name) for name in ("RLIMIT_AS", "RLIMIT_DATA") if hasattr(psutil, name)
    ]
    return [psutil.Process().rlimit(kind)[0] for kind in kinds]


def _slurm_limit() -> int:
    """Slurm may enforce it by polling, with no control group. 0 if there is none."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (per_node or per_cpu * cpus) << 20


def usable_cpus(process: Path = _SELF) -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    cpus = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    for group in _groups("cpu", process):
        v1 = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        with suppress(ValueError):  # no file, or "max"
            quota, period = map(int, (_read(group / "cpu.max") or v1).split())
            cpus = min(cpus, math.ceil(quota / period)) if quota > 0 else cpus
    return cpus

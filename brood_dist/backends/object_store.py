"""The size of a node's object store. Run as a module, it prints that in bytes for `ray start`.

Ray would take 30% of the machine, whatever the tables need, and does not see a job's limit.
"""

import shutil
import sys
from pathlib import Path

import psutil

from brood_dist.system.memory import memory_budget
from brood_dist.system.resources import usable_memory

_LEAST = 100 << 20
_MOST_ON_A_MAC, _MOST_ON_A_DISK = 2e9, 9e9  # Ray refuses more
_SHARED_MEMORY = Path("/dev/shm")


def object_store_bytes(memory_limit: float | None = None) -> int:
    """Warm-up shares new tables before the last are freed. The coordinator keeps its own copy."""
    free = psutil.virtual_memory().available
    size = min(2 * memory_budget(memory_limit), 0.45 * usable_memory(), 0.6 * free)
    if sys.platform == "darwin":
        size = min(size, _MOST_ON_A_MAC)
    elif _SHARED_MEMORY.is_dir():
        # A store that does not fit there goes to the disk as a whole.
        room = 0.95 * shutil.disk_usage(_SHARED_MEMORY).free
        size = min(size, room if room > min(size / 4, _MOST_ON_A_DISK) else _MOST_ON_A_DISK)
    return int(max(size, _LEAST))


if __name__ == "__main__":
    print(object_store_bytes())

import os
import sys

import pytest

from brood_dist.system.resources import usable_cpus, usable_memory
from tests.helpers import run_python

V2 = {
    "self/cgroup": "0::/slurm/job_7/step_0\n",
    "self/mountinfo": "30 1 0:26 / {top}/v2 rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n",
    "v2/slurm/job_7/memory.max": "300000000\n",
    "v2/slurm/job_7/step_0/memory.max": "max\n",
}
V1_IN_A_CONTAINER = {
    "self/cgroup": "5:memory:/docker/a1/job\n3:cpu,cpuacct:/docker/a1\n0::/\n",
    "self/mountinfo": (
        "31 1 0:27 /docker/a1 {top}/memory rw - cgroup cgroup rw,memory\n"
        "32 1 0:28 /docker/a1 {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    ),
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    "memory/job/memory.limit_in_bytes": "300000000\n",
}


@pytest.mark.parametrize("files", [V2, V1_IN_A_CONTAINER])
def test_the_tightest_memory_limit_of_any_enclosing_group_counts(tmp_path, files):
    assert usable_memory(tmp_path / "self") > 3e8
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(top=tmp_path))
    assert usable_memory(tmp_path / "self") == 3e8


def test_only_the_processors_of_the_affinity_count(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    assert usable_cpus() == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_ulimit_and_slurm_count_too(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert usable_memory() == 300 << 20
    code = "from brood_dist.system.resources import usable_memory as m; print(m())"
    limited = ["sh", "-c", 'ulimit -v 250000 && exec "$@"', "sh"]
    assert int(run_python(code, prefix=limited).stdout) == 250_000 << 10

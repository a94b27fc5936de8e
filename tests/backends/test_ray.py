"""Real Ray, each time in a process of its own."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import brood_dist as bd
from tests.helpers import assert_same_draws, mixed_data, run_python, sample, weak_data

OPTIONS = {"draws": 40, "seed": 3, "chains": 5, "save_spaces": True}


@pytest.fixture
def wide_file(tmp_path):
    weak_data(24, 40, seed=0, density=0.1).to_csv(tmp_path / "wide.csv", index=False)
    return tmp_path / "wide.csv"


@pytest.mark.thorough
def test_draws_are_the_same_on_a_users_ray_which_is_left_running(
    wide_file, data_file, tmp_path, ray_environment
):
    holed = tmp_path / "holed.csv"
    mixed_data(6, 60, seed=0).mask(np.eye(60, 6, dtype=bool)).assign(
        n=np.arange(60) % 7 / 2
    ).to_csv(holed, index=False)
    cases = [(holed, None), (wide_file, 1), (wide_file, 3), (data_file, 2)]
    cases = [(str(path), OPTIONS | {"workers": workers}) for path, workers in cases]
    cases.append((str(holed), OPTIONS | {"adjust": "n", "factors": 1, "workers": 1}))
    expected = [sample(path, **options) for path, options in cases]
    assert_same_draws(expected[1], expected[2])
    code = f"""
import ray, brood_dist as bd
ray.init(address="local", num_cpus=2, include_dashboard=False)
from brood_dist.backends import choose
assert choose.uses_ray(choose.Placement())
for index, (path, options) in enumerate({cases}):
    bd.sample(path, store=f"{tmp_path}/{{index}}.zarr", **options)
assert ray.get(ray.remote(lambda: 7).remote()) == 7
"""
    run_python(code, env=ray_environment)
    for index, run in enumerate(expected):
        assert_same_draws(run, bd.load(tmp_path / f"{index}.zarr"))


@pytest.mark.thorough
def test_actors_read_the_tables_without_a_copy(ray_environment, data_file):
    code = """
import sys, ray
from brood_dist.sampler.chains.exact import build_exact_tables
from tests.helpers import model_of
ray.init(address="local", num_cpus=1, include_dashboard=False)

@ray.remote
def mapping(tables):
    address = tables.shared.log_sums.ctypes.data
    for line in open("/proc/self/maps"):
        start, end = (int(part, 16) for part in line.split()[0].split("-"))
        if start <= address < end:
            return line
print(ray.get(mapping.remote(ray.put(build_exact_tables(model_of(sys.argv[1]))))))
"""
    if sys.platform != "linux":
        pytest.skip("reads /proc")
    assert "plasma" in run_python(code, data_file, env=ray_environment).stdout


@pytest.mark.thorough
def test_our_own_ray_stays_on_loopback_and_leaves_nothing_behind(data_file, tmp_path):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    from brood_dist.compiled.cache import CACHE_VARIABLE, cache_root

    home, log = tmp_path / "home", tmp_path / "calls"
    home.mkdir()
    code = f"""
import os, sys, ray, brood_dist as bd
before = dict(os.environ)
for index in range(2):
    store = f"{tmp_path}/{{index}}.zarr"
    bd.sample(sys.argv[1], backend="ray", workers=1, store=store, **{OPTIONS})
    assert not ray.is_initialized()
assert os.environ["HOME"] == before["HOME"] and "RAY_AUTH_TOKEN" not in os.environ
"""
    # strace follows every child and ends only when all have, so a leftover process is a timeout.
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,bind,sendto", "-o", log]
    isolate = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    prefix = [*isolate, *strace] if os.geteuid() == 0 and shutil.which("ip") else strace
    environment = os.environ | {"HOME": str(home), CACHE_VARIABLE: str(cache_root())}
    run_python(code, data_file, env=environment, prefix=prefix, timeout=240)
    calls = re.findall(r'(\w+)\(.*sin6?_port=htons\((\d+)\).*?"([\d.:a-f]+)"', log.read_text())
    elsewhere = {call for call in calls if not call[2].endswith(("127.0.0.1", "::1"))}
    assert len(calls) > 10
    assert elsewhere == set()
    assert not list(home.glob("*ray*"))
    assert_same_draws(sample(data_file, **OPTIONS), bd.load(tmp_path / "1.zarr"))


@pytest.mark.thorough
def test_under_uv_run_our_own_ray_uploads_nothing(data_file):
    uv = Path(sys.executable).with_name("uv")
    code = """
import sys, ray, brood_dist as bd
from brood_dist.backends.ray_session import connected
with connected(None):
    assert not ray.get_runtime_context().runtime_env
    bd.sample(sys.argv[1], workers=1, draws=10)
"""
    prefix = [uv, "run", "--offline", "--no-project", "--python", sys.executable]
    run_python(code, data_file, env=os.environ | {"BROOD_DIST_WAIT_SECONDS": "60"}, prefix=prefix)


@pytest.mark.thorough
def test_chains_are_held_against_the_memory_of_the_workers(ray_environment):
    code = """
import pytest, brood_dist as bd
from brood_dist.backends import actor_pool, ray_session
from brood_dist.backends.base import Needs
from brood_dist.options.settings import Settings
from brood_dist.system.memory import chain_bytes

data, one = bd.simulate(30, 60, seed=1).data, chain_bytes(30)
options = dict(model="plain", chains=64, draws=2, tune=4, thin=1, memory_limit=0.002)
with pytest.raises(bd.BroodError, match="64 chains on 30 variables would need"):
    bd.sample(data, **options)
with ray_session.connected(None):
    ray_session.node_resources = lambda name: [1.5 * one if name == 'memory' else 1] * 2
    with actor_pool.ray_backend(Settings(chains=64), None, None, Needs(one)) as pool:
        assert len(pool._slots) == 2
    ray_session.node_resources = lambda name: [one / 2]
    with pytest.raises(bd.BroodError, match="no node of the cluster"):
        bd.sample(data, **options)
"""
    run_python(code, env=ray_environment)


@pytest.mark.thorough
def test_workers_build_large_tables_and_take_over_an_exact_run(tmp_path, ray_environment):
    weak_data(21, 30, seed=0, density=0.1).to_csv(tmp_path / "data.csv", index=False)
    code = f"""
from brood_dist.backends.actor_pool import ActorPool
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.warmup.policy import POLICY
from tests.helpers import job_of, run_of

settle, sent = ActorPool._settle, []
ActorPool._settle = lambda pool, slot, result: (sent.append(slot.task), settle(pool, slot, result))
eager = POLICY._replace(stuck=-1.0, surprise=-1.0)
sampler = CollapsedSampler(job_of("{tmp_path}/data.csv", seed=1, draws=20), eager)
run_of(sampler, "{tmp_path}/run", "ray", workers=2)
assert any(getattr(task, "label", "").startswith("score table") for task in sent)
"""
    run_python(code, env=ray_environment)
    expected = sample(tmp_path / "data.csv", kernel="exact", draws=20)
    assert_same_draws(bd.load(tmp_path / "run"), expected)


@pytest.mark.thorough
def test_a_worker_with_other_code_is_refused(tmp_path, data_file, ray_environment):
    shutil.copytree(Path(bd.__file__).parent, tmp_path / "other/brood_dist")
    with (tmp_path / "other/brood_dist/model/graph.py").open("a") as file:
        file.write("# another build\n")
    code = f"""
import os, sys, pytest, ray, brood_dist as bd
from brood_dist.backends.ray_session import map_on_ray
other = {{"env_vars": {{"PYTHONPATH": "{tmp_path}/other"}}}}
os.chdir("{tmp_path}/other")
ray.init("local", num_cpus=1, runtime_env=other, include_dashboard=False)
with pytest.raises(bd.BroodError, match="a Ray worker has brood-dist .* the same wheel"):
    bd.sample(sys.argv[1], workers=1)
((_, result),) = map_on_ray(abs, [-1], None)
assert "the same wheel" in str(result), result
"""
    run_python(code, data_file, env=ray_environment)


@pytest.mark.thorough
def test_our_own_object_store_fits_a_jobs_memory(ray_environment):
    code = """
import ray
from brood_dist.backends.ray_session import connected
with connected(None):
    print(ray.cluster_resources()["object_store_memory"])
"""
    found = run_python(code, env=ray_environment | {"SLURM_MEM_PER_NODE": "1000"}).stdout
    assert float(found) == pytest.approx(0.45 * 1000 * 2**20)


@pytest.mark.thorough
def test_a_chain_gets_several_cpus_and_tasks_get_them_all(ray_environment):
    code = """
import json, ray, brood_dist as bd
from brood_dist.backends.actor_pool import ActorPool
from tests.helpers import assert_same_draws, sample

close, slots = ActorPool.close, []
ActorPool.close = lambda pool: (slots.extend(pool._slots), close(pool))
data = bd.simulate(400, 100, degree=1, seed=0).data
options = dict(chains=1, draws=20, tune=8, thin=1, edge_penalty=3)
on_threads = sample(data, **options)
ray.init(num_cpus=4, include_dashboard=False)
on_ray = sample(data, **options | {"workers": None})
assert_same_draws(on_threads, on_ray)
assert [(own.threads, bool(own.room)) for own in slots] == [(3, 1), (1, 1), (1, 1), (1, 0)], slots
assert json.loads(on_ray.attrs["timings"])["check"]["cpu_seconds"] > 0.2
assert {own["state"] for own in ray.util.placement_group_table().values()} == {"REMOVED"}
"""
    run_python(code, env=ray_environment)

"""Lost workers and hopeless clusters, on real Ray nodes."""

import json
from pathlib import Path

import numpy as np
import pytest

import brood_dist as bd
from tests.helpers import assert_same_draws, run_python, sample, weak_data

OPTIONS = {"kernel": "collapsed", "draws": 1200, "thin": 40, "tune": 200, "seed": 1}


@pytest.mark.thorough
def test_a_worker_node_is_killed_mid_run(tmp_path, ray_environment):
    weak_data(12, 40, seed=0).to_csv(tmp_path / "data.csv", index=False)
    expected = sample(tmp_path / "data.csv", **OPTIONS)
    code = f"""
import json, ray, brood_dist as bd
from ray.cluster_utils import Cluster
from threadpoolctl import threadpool_info
from brood_dist.backends.actor_pool import ActorPool

checks = {{"health_check_period_ms": 500, "health_check_initial_delay_ms": 0}}
head = {{"num_cpus": 0, "include_dashboard": False, "_system_config": checks}}
cluster = Cluster(True, head_node_args=head)
workers = [cluster.add_node(num_cpus=1) for _ in range(2)]
ray.init(address=cluster.address)
seen, settle = {{"before": [], "after": [], "errors": 0, "threads": []}}, ActorPool._settle

def look(actor):
    threads = [pool["num_threads"] for pool in threadpool_info()]
    return ray.get_runtime_context().get_node_id(), threads

def watch(self, slot, returned):
    result = returned[0] if isinstance(returned, tuple) else returned
    if isinstance(result, Exception):
        seen["errors"] += 1
    elif hasattr(result, "state") and result.state.draws and len(workers) == 2:
        node, threads = ray.get(slot.actor.__ray_call__.remote(look))
        seen["before"].append(node)
        seen["threads"] += threads
        if len(set(seen["before"])) == 2:
            cluster.remove_node(workers.pop(), allow_graceful=False)
    elif hasattr(result, "state") and result.state.draws:
        seen["after"].append(result.chain)
    settle(self, slot, returned)

ActorPool._settle = watch
bd.sample("{tmp_path}/data.csv", store="{tmp_path}/run.zarr", **{OPTIONS})
print(json.dumps(seen))
ray.shutdown()
cluster.shutdown()
"""
    output = run_python(code, env=ray_environment | {"OPENBLAS_NUM_THREADS": "2"}).stdout
    seen = json.loads(next(line for line in output.splitlines() if line.startswith('{"before"')))
    assert (
        len(set(seen["before"])) == 2 and seen["errors"] > 0 and set(seen["after"]) == {0, 1, 2, 3}
    )
    assert set(seen["threads"]) == {1}
    assert_same_draws(bd.load(tmp_path / "run.zarr"), expected)


@pytest.mark.thorough
def test_resamples_use_the_whole_cluster_and_outlive_a_worker(tmp_path, ray_environment):
    data = weak_data(22, 60, seed=0, density=0.1).mask(np.eye(60, 22, dtype=bool))
    data.to_csv(tmp_path / "data.csv", index=False)
    options = {"chains": 1, "draws": 10, "tune": 8, "thin": 1, "seed": 1, "resamples": 8}
    expected = sample(tmp_path / "data.csv", **options)
    code = f"""
import ray, brood_dist as bd
from brood_dist.backends.actor_pool import ActorPool

ray.init(address="local", num_cpus=2, include_dashboard=False)
dispatch, killed = ActorPool._dispatch, []

def kill_one(self):
    dispatch(self)
    if not killed and len(self._slots) == 2 and self._slots[0].task:
        killed.append(ray.kill(self._slots[0].actor))

ActorPool._dispatch = kill_one
bd.sample("{tmp_path}/data.csv", store="{tmp_path}/run.zarr", **{options})
assert killed
"""
    run_python(code, env=ray_environment)
    assert bd.load(tmp_path / "run.zarr")["resamples"].equals(expected["resamples"])


@pytest.mark.thorough
def test_a_chain_that_keeps_failing_ends_the_run_with_its_cause(
    data_file, tmp_path, ray_environment
):
    code = f"""
import ray, brood_dist as bd
from brood_dist.sampler.chains import exact
from tests.helpers import job_of, run_of

class Failing(exact.ExactSampler):
    def draw(self, state, *rest):
        if state.draws:
            raise ZeroDivisionError("the planted cause")
        return super().draw(state, *rest)

ray.init(address="local", num_cpus=1, include_dashboard=False)
try:
    job = job_of("{data_file}", chains=1, draws=2000, seed=1)
    run_of(Failing(job), "{tmp_path}/run.zarr", "auto")
except bd.BroodError as error:
    print(error)
"""
    output = run_python(code, env=ray_environment).stdout
    assert "chain 0 failed 4 times in a row. ZeroDivisionError: the planted cause" in output
    assert_same_draws(bd.load(tmp_path / "run.zarr"), sample(data_file, chains=1))


@pytest.mark.thorough
def test_a_cluster_with_no_cpus_gives_a_message(data_file, ray_environment):
    code = f"""
import ray, brood_dist as bd
ray.init(address="local", num_cpus=0, include_dashboard=False)
try:
    bd.sample("{data_file}")
except bd.BroodError as error:
    print(error)
"""
    output = run_python(code, env=ray_environment | {"BROOD_DIST_WAIT_SECONDS": "2"}).stdout
    assert "Ray has started no worker" in output and "the cluster has 0" in output


@pytest.mark.thorough
def test_a_worker_that_ray_kills_for_memory_is_named_so(data_file, ray_environment):
    code = f"""
import brood_dist as bd
try:
    bd.sample("{data_file}", backend="ray", workers=1, draws=10**6)
except bd.BroodError as error:
    print(error)
"""
    always_full = {"RAY_memory_usage_threshold": "0.001", "RAY_memory_monitor_refresh_ms": "50"}
    output = run_python(code, env=ray_environment | always_full).stdout
    assert "ran out of memory" in output and "installed" not in output


def test_the_private_ray_has_its_home_on_windows_too(ray_environment):
    home = run_python("import ntpath; print(ntpath.expanduser('~'))", env=ray_environment).stdout
    assert Path(home.strip(), "ray_bootstrap_config.yaml").exists()

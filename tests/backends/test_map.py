"""`Backend.map` keeps one contract, on threads and on Ray."""

import math
import time
from contextlib import closing

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import brood_dist as bd
from brood_dist.backends.choose import open_backend
from brood_dist.errors import InputError
from brood_dist.options.placement import Placement
from brood_dist.options.settings import Settings
from brood_dist.tasks import OutOfTimeError, stop_if_abandoned
from tests.helpers import assert_same_draws, run_python, sample, weak_data


def scaled(shared, item):
    if item < 0:
        raise InputError("a negative item")
    while item == math.inf:
        stop_if_abandoned()
        time.sleep(0.01)
    threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    return {"values": shared * item, "threads": np.array(threads)}


def assert_keeps_the_contract(kind):
    with open_backend(Placement(kind, workers=2), Settings()) as backend:
        for shared in (np.arange(3), np.ones(2)):
            results = dict(backend.map(scaled, shared, range(5), name="task"))
            assert sorted(results) == [0, 1, 2, 3, 4]
            for at, result in results.items():
                np.testing.assert_equal(result, {"values": shared * at, "threads": 1})
        assert not list(backend.map(scaled, shared, [], name="task"))
        with pytest.raises(InputError, match="a negative item"):
            list(backend.map(scaled, shared, [1, -1, 2], name="task"))
        with closing(backend.map(scaled, shared, range(50), name="task")) as results:
            next(results)
        [(_, result)] = backend.map(scaled, shared, [7], name="task")  # and no earlier map's
        assert result["values"].tolist() == [7, 7]
        with pytest.raises(OutOfTimeError):
            list(
                backend.map(
                    scaled, shared, [math.inf], name="task", deadline=time.monotonic() + 0.2
                )
            )


def test_on_threads():
    with threadpool_limits(2):
        assert_keeps_the_contract("threads")


@pytest.mark.thorough
def test_on_ray_where_every_stage_gives_what_it_does_on_threads(tmp_path, ray_environment):
    data = weak_data(10, 300, seed=0, density=0.2)
    data = data.add(np.random.default_rng(1).normal(size=300), axis=0)
    data.assign(v1=data.v1 + data.v0**2).to_csv(path := tmp_path / "data.csv", index=False)
    cases = {"plain": {"model": "plain"}, "chosen": {"model": "auto"}}
    common = {"chains": 2, "draws": 20, "resamples": 2, "seed": 1}
    code = f"""
import ray, brood_dist as bd
from brood_dist.backends.actor_pool import ActorPool
from brood_dist.run import journal
from tests.backends.test_map import assert_keeps_the_contract

journal._FEW_NODES = 0  # or such small tasks would stay on the coordinator
ray.init(address="local", num_cpus=2, include_dashboard=False)
assert_keeps_the_contract("ray")
real, sent = ActorPool.map, set()
ActorPool.map = lambda *own, **named: sent.add(own[1].__name__) or real(*own, **named)
for name, options in {cases}.items():
    bd.sample("{path}", store=f"{tmp_path}/{{name}}", workers=1, **options, **{common})
assert sent == set("take_step _search _search_condition _check_nodes _one_resample".split()), sent
"""
    run_python(code, env=ray_environment)
    for name, options in cases.items():
        on_ray, expected = bd.load(tmp_path / name), sample(path, workers=2, **options, **common)
        assert_same_draws(on_ray, expected)
        assert on_ray["resamples"].equals(expected["resamples"])
        for attribute in ("model", "findings"):
            assert on_ray.attrs[attribute] == expected.attrs[attribute]

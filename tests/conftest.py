import gc
import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from brood_dist.backends.private_ray import private_ray_variables
from tests import skips

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared"
os.environ.pop("RAY_ADDRESS", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers fill the cores, and idle threads would spin
threadpool_limits(1)
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def pytest_configure(config):
    config.pluginmanager.register(skips)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_sweep = item.get_closest_marker("sweep")
        if is_sweep or {"bucket", "browser", "shared"} & set(item.fixturenames):
            item.add_marker(pytest.mark.thorough)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all that the libraries made as they loaded


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip(skips.NO_SHARED)
    return SHARED


@pytest.fixture
def ray_environment():
    """Variables under which a subprocess's Ray stays on loopback and contacts nothing."""
    with ExitStack() as stack:
        yield os.environ | stack.enter_context(private_ray_variables())


@pytest.fixture
def data_file(tmp_path):
    from tests.helpers import weak_data

    path = tmp_path / "data.csv"
    weak_data(6, 60, seed=0).to_csv(path, index=False)
    return path


@pytest.fixture
def bucket(monkeypatch):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    address = "http://{}:{}".format(*server.get_host_and_port())
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    keys = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "REGION": "us-east-1"}
    for name, value in (keys | {"ENDPOINT_URL": address, "ALLOW_HTTP": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    name = f"runs-{time.monotonic_ns()}"
    boto3.client("s3", region_name="us-east-1").create_bucket(Bucket=name)
    yield f"s3://{name}"
    server.stop()

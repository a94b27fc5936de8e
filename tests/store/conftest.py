import os
import time

import boto3
import pytest
from moto.server import ThreadedMotoServer

from brood_dist.paper.sampler import ExplicitSampler
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.exact import ExactSampler


@pytest.fixture
def small_blocks(monkeypatch):
    for sampler in (ExactSampler, CollapsedSampler, ExplicitSampler):
        monkeypatch.setattr(sampler, "block_size", lambda *_: 4)


@pytest.fixture
def bucket(monkeypatch):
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

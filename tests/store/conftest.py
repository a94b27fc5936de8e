import pytest

from brood_dist.paper.sampler import ExplicitSampler
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.exact import ExactSampler


@pytest.fixture
def small_blocks(monkeypatch):
    for sampler in (ExactSampler, CollapsedSampler, ExplicitSampler):
        monkeypatch.setattr(sampler, "block_size", lambda *_: 4)

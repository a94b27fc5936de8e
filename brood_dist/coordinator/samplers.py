"""The sampler for a job's kernel."""

from brood_dist.chains.collapsed import CollapsedSampler
from brood_dist.chains.exact import ExactSampler
from brood_dist.chains.incomplete import IncompleteSampler
from brood_dist.chains.job import Job
from brood_dist.chains.sampler import Sampler
from brood_dist.paper.sampler import ExplicitSampler

_SAMPLERS: dict[str, type[Sampler]] = {
    "exact": ExactSampler,
    "collapsed": CollapsedSampler,
    "paper": ExplicitSampler,
    "balanced": ExplicitSampler,
}


def sampler_for(job: Job) -> Sampler:
    return IncompleteSampler(job) if job.holes else _SAMPLERS[job.settings.kernel](job)

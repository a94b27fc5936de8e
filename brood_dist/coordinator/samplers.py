"""The sampler for a job's kernel."""

from brood_dist.chains.collapsed import CollapsedSampler
from brood_dist.chains.exact import ExactSampler
from brood_dist.chains.guided import GuidedSampler
from brood_dist.chains.job import Job
from brood_dist.chains.paired import PairedSampler
from brood_dist.chains.sampler import Sampler
from brood_dist.paper.sampler import ExplicitSampler

_SAMPLERS: dict[str, type[Sampler]] = {
    "exact": ExactSampler,
    "collapsed": CollapsedSampler,
    "paper": ExplicitSampler,
    "balanced": ExplicitSampler,
}


def sampler_for(job: Job) -> Sampler:
    kernel = job.settings.kernel
    if kernel == "exact" and job.holes:
        return GuidedSampler(job)
    is_paired = kernel == "collapsed" and (job.holes or job.settings.prior_over == "dags")
    return PairedSampler(job) if is_paired else _SAMPLERS[kernel](job)

"""The sampler for a job's kernel."""

from brood_dist.chains.collapsed import CollapsedSampler
from brood_dist.chains.exact import ExactSampler
from brood_dist.chains.guided import GuidedSampler
from brood_dist.chains.job import Job
from brood_dist.chains.paired import PairedSampler
from brood_dist.chains.sampler import Sampler
from brood_dist.paper.sampler import ExplicitSampler
from brood_dist.warmup.policy import Policy


def sampler_for(job: Job, policy: Policy | None = None) -> Sampler:
    """The policy is the collapsed kernel's."""
    kernel = job.settings.kernel
    if kernel == "exact" and job.holes:
        return GuidedSampler(job)
    if kernel == "collapsed":
        is_paired = job.holes or job.settings.prior_over == "dags"
        return (PairedSampler if is_paired else CollapsedSampler)(job, policy)
    return (ExactSampler if kernel == "exact" else ExplicitSampler)(job)

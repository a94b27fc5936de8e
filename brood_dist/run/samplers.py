"""Choose the `Sampler` class that runs a job's kernel."""

from brood_dist.paper.sampler import ExplicitSampler
from brood_dist.sampler.chains.collapsed import CollapsedSampler
from brood_dist.sampler.chains.exact import ExactSampler
from brood_dist.sampler.chains.guided import GuidedSampler
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.paired import PairedSampler
from brood_dist.sampler.chains.sampler import Sampler
from brood_dist.sampler.warmup.policy import Policy


def sampler_for(job: Job, policy: Policy | None = None) -> Sampler:
    """`policy` holds the rules of warm-up, and applies only to the collapsed kernel."""
    kernel = job.settings.kernel
    if kernel == "exact" and job.holes:
        return GuidedSampler(job)
    if kernel == "collapsed":
        is_paired = job.holes or job.settings.prior_over == "dags"
        return (PairedSampler if is_paired else CollapsedSampler)(job, policy)
    return (ExactSampler if kernel == "exact" else ExplicitSampler)(job)


def helpful_cpus(job: Job) -> int:
    """For one chain, as far as that is known before warm-up."""
    settings, nodes = job.settings, len(job.names) - job.prior.n_given
    is_collapsed = settings.kernel in ("auto", "collapsed") and settings.prior_over == "orders"
    if not is_collapsed or job.spec.has_holes:
        return 1
    if nodes >= job.mix.many_nodes:
        return nodes // (2 * job.mix.block)
    return job.policy.most_rungs // 4 if settings.tempering is True else 1

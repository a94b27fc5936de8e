"""The stages of a run, in order. Each goes on from wherever the store has got to.

choose the model → search and warm up → draw → check → resample
"""

from collections.abc import Callable

from brood_dist.run.checking import check_model
from brood_dist.run.driver import Driver
from brood_dist.run.extension import mend_narrow_miss, sample_until_converged
from brood_dist.run.journal import Journal
from brood_dist.run.prepare import completed
from brood_dist.run.resampling import resample
from brood_dist.run.sitting import Sitting
from brood_dist.sampler.chains.job import Job
from brood_dist.sampler.chains.sampler import Sampler
from brood_dist.tasks import OutOfTimeError

SamplerFor = Callable[[Job], Sampler]


def run_stages(
    sitting: Sitting, sampler_for: SamplerFor, deadline: float, extension_deadline: float
) -> str:
    """Return the stage in which the time ran out, if it did.

    The second deadline is for the draws that `until_converged` adds.
    """
    try:
        _choose_model(sitting, deadline)
        driver = Driver(sitting, sampler_for(sitting.plan.job()))
        driver.warm_up(deadline)
    except OutOfTimeError:
        return sitting.watch.stage
    stopped_in = ""
    try:
        _draw(driver, deadline, extension_deadline)
    except OutOfTimeError:
        stopped_in = sitting.watch.stage
        driver.conclude("max_seconds")
    try:
        check_model(sitting, driver.thinned, deadline)
        resample(sitting, deadline)
    except OutOfTimeError:
        stopped_in = stopped_in or sitting.watch.stage
        driver.conclude("max_seconds")
    return stopped_in


def _choose_model(sitting: Sitting, deadline: float) -> None:
    if not sitting.plan.scoring:
        sitting.begin("choice of the model")
        sitting.progress.choosing(sitting.plan.settings.draws)
        journal = Journal("the choice of the model", sitting, deadline)
        sitting.commit(completed(sitting.plan, journal))
        sitting.writer.forget_tasks()


def _draw(driver: Driver, deadline: float, extension_deadline: float) -> None:
    if driver.settings.until_converged:
        sample_until_converged(driver, deadline, extension_deadline)
    elif driver.sample(deadline) < driver.settings.draws:
        raise OutOfTimeError
    elif driver.sitting.plan.may_draw_more:
        mend_narrow_miss(driver, deadline)

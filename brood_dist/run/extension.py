"""Keep drawing until the diagnostics pass or a limit is reached."""

import math
import time

from brood_dist.options.settings import Settings
from brood_dist.results.diagnostics.near_miss import draws_needed
from brood_dist.results.diagnostics.verdict import diagnose
from brood_dist.results.measures import joined
from brood_dist.run.driver import Driver
from brood_dist.store.reader import read_run

_GROWTH, _MOST_GROWTH = 1.5, 3


def sample_until_converged(driver: Driver, first_deadline: float, deadline: float) -> None:
    """`first_deadline` limits the draws that were asked for, and `deadline` any further draws.

    The clock decides only how many draws are made, never their values.
    """
    most, draws = driver.settings.max_draws or 0, driver.sample(first_deadline)
    while True:
        if draws < driver.settings.draws:
            driver.set_draws(draws)
        if driver.has_converged(read_run(driver.sitting.writer.location)):
            return driver.conclude("converged")
        if time.monotonic() >= deadline:
            return driver.conclude("max_seconds")
        if draws >= most:
            return driver.conclude("max_draws")
        driver.set_draws(min(most, max(100, math.ceil(_GROWTH * draws))))
        draws = driver.sample(deadline)


def mend_narrow_miss(driver: Driver, deadline: float) -> None:
    """Draw more, if a few more draws should be enough to converge."""
    sitting, most = driver.sitting, _MOST_GROWTH * Settings().draws
    while (draws := driver.settings.draws) < most and time.monotonic() < deadline:
        if (
            driver.has_converged(run := read_run(sitting.writer.location))
            or driver.settings.chains == 1
        ):
            break
        found = diagnose(run)
        if (
            needed := draws_needed(draws, found.summaries, joined(found.edges, found.targets))
        ) is None:
            break
        driver.set_draws(min(most, needed))
        if (done := driver.sample(deadline)) < driver.settings.draws:
            driver.set_draws(max(done, draws))

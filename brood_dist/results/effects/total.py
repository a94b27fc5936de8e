"""Total causal effects, at one time step or at every horizon."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.data.time.window import lagged_name
from brood_dist.errors import ConvergenceWarning, InputError, quoted, warn
from brood_dist.options.declaration import whole
from brood_dist.results.convergence import has_converged, warn_not_converged
from brood_dist.results.draws import spec_of
from brood_dist.results.effects.cases import EVERY_CASE, distinct_cases, in_words, summed_up
from brood_dist.results.effects.doubts import doubts_about
from brood_dist.results.effects.estimate import Estimate, estimate
from brood_dist.results.effects.permitted import by_time_alone, has_path
from brood_dist.results.effects.question import Question, question_of
from brood_dist.results.environments.pools import asked_environment
from brood_dist.results.fitted.base import Fitted
from brood_dist.results.fitted.lookup import purpose_of_effects, trusted_fit
from brood_dist.results.mixing import NEEDED, measure, passes
from brood_dist.results.unfinished import require_result
from brood_dist.spelling import is_command, spelled


def causal_effect(
    run: xr.DataTree,
    cause: str,
    effect: str,
    *,
    contrast: Sequence[Any] | None = None,
    level: Any = None,
    environment: Any = None,
    seed: int = 0,
) -> xr.DataArray:
    """The posterior of the change in `effect` when `cause` is set one unit higher.

    Each drawn graph says which variables may be confounders, and the outcome is regressed on the
    cause and on those. The regression is logistic for a category or a number with two values, and
    the effect is then a risk difference, averaged over the rows. Units are the data's own, after
    any `log` or `ranks`. This assumes no feedback, and no common cause missing from the data.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    cause, effect : str
        With `lags`, either may be any number of steps back, as in `"x[t-6]"`.
    contrast : (from, to), optional
        The two levels or numbers between which the cause is set, within the data's range. A
        category of two levels goes from the first to the second. Without it, the effect through a
        curve is its average slope.
    level : optional
        For an `effect` that is a category, the level whose probability changes. With just two, it
        is the second.
    environment : optional
        In a run with `environments`, the one in which the effect is wanted. By default it is the
        reference.
    seed : int
        For the draws of the parameters.

    Returns
    -------
    xarray.DataArray
        With the dimensions chain and draw. The coordinate `case` names the direction that each
        draw assumes, or is "all" if the effect depends on no undecided direction. For a
        probability, the coordinate `risk_ratio` holds the draws of that ratio.

        The attribute `cases` gives each case's `probability`, `mean`, `sd`, `median`, and central
        95% from `low` to `high`. `adjusted_for` gives each variable's frequency in the adjustment
        set, overall and within each case. `unit` says what is measured, and `contrast` and `level`
        name the levels. `path_probability` is the probability that the graph has a path from the
        cause to the outcome. `r_hat` and `ess` say how well the draws have mixed.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged, or this effect has not.
    BroodWarning
        If the effect depends on an undecided direction, or on arrows that are not supported; if
        the model does not fit either end; or if the knowledge alone makes the effect 0.

    Examples
    --------
    >>> data = bd.simulate(6, 500, degree=2, seed=1).data
    >>> effect = bd.causal_effect(bd.sample(data, seed=1), "x2", "x5")
    >>> low, high = effect.quantile([0.025, 0.975])
    >>> effect.attrs["unit"]
    'x5 per unit of x2'
    """
    require_result(run)
    place = asked_environment(run, environment, needs_slopes=True)
    fitted = trusted_fit(run, purpose_of_effects(run, (cause, effect)), place)
    asker = "effect" if is_command() else "causal_effect"
    asked = question_of(fitted, (str(cause), str(effect)), contrast, level, asker)
    found = _estimated(fitted, asked, [asked.effect.span], seed)
    (before, after), dims = found.means[0], ("chain", "draw")
    draws = (after - before) * asked.scale
    cases = summed_up(draws, case := distinct_cases(draws[None], found.case))
    if len(cases) > 1:
        warn(in_words(cases))
    _warn_of_doubts(run, asked, len(cases) > 1)
    coords: dict[str, Any] = {name: run["posterior"][name].data for name in dims}
    shape = len(coords["chain"]), len(coords["draw"])
    coords["case"] = dims, case.astype(str).reshape(shape)
    if asked.is_risk:
        ratios = np.divide(after, before.clip(1e-12), np.ones(len(draws)), where=after != before)
        coords["risk_ratio"] = dims, ratios.reshape(shape)
    said: dict[str, Any] = (
        asked.said | _mixing(draws.reshape(shape)) | {"path_probability": found.path_probability}
    )
    if fitted.spec.environments:
        said["environment"] = fitted.spec.environment_labels[place]
    said["cases"] = {
        n: own | {"adjusted_for": _adjusted_for(fitted, found, n)} for n, own in cases.items()
    }
    said["adjusted_for"] = _adjusted_for(fitted, found, EVERY_CASE)
    return xr.DataArray(draws.reshape(shape), coords, dims, "effect", said)


def impulse_response(
    run: xr.DataTree,
    cause: str,
    effect: str,
    steps: int = 10,
    *,
    contrast: Sequence[Any] | None = None,
    level: Any = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The effect of setting `cause` once, at every horizon from 0 to `steps`. It needs `lags`.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    cause, effect : str
        Two variables, or the same one twice.
    steps : int
        The last horizon.
    contrast, level, seed
        As for `causal_effect`.

    Returns
    -------
    pandas.DataFrame
        A row for each `horizon`, with the effect's `mean`, `sd`, `median`, and central 95% from
        `low` to `high`. If the response depends on an undecided direction, each `case` has its own
        rows, and its `probability`. `plot` draws this table.

    Warns
    -----
    ConvergenceWarning, BroodWarning
        As `causal_effect` does.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(3, 300, degree=1, seed=1).data, lags=1, seed=1)
    >>> response = bd.impulse_response(run, "x0", "x1", steps=6)
    >>> bd.plot(response).savefig("response.png")
    """
    require_result(run)
    cause, effect = map(str, (cause, effect))
    fitted = trusted_fit(run, purpose_of_effects(run, (cause, effect)))
    if not fitted.window.lags:
        raise InputError(f"a response over time needs a run with {spelled('lags')}")
    if any((node := fitted.window.find(name)) and node[1] for name in (cause, effect)):
        raise InputError(
            f"name the variables without a lag, and give the last horizon as {spelled('steps')}"
        )
    names = lagged_name(cause, whole(1).check("steps", steps)), effect
    asker = "response" if is_command() else "impulse_response"
    fitted.require_variables([cause, effect], asker)
    asked = question_of(fitted, names, contrast, level, asker)
    found = _estimated(fitted, asked, range(steps + 1), seed)
    draws = (found.means[:, 1] - found.means[:, 0]) * asked.scale
    case = distinct_cases(draws, found.case)
    rows = [
        {"horizon": horizon, "case": label, **own}
        for horizon, each in enumerate(draws)
        for label, own in summed_up(each, case).items()
    ]
    table = pd.DataFrame(rows).sort_values(["case", "horizon"], ignore_index=True)
    if is_split := case[0] != EVERY_CASE:
        warn("The data do not decide a direction within a step, so each case has its own response.")
    _warn_of_doubts(run, asked, is_split)
    table.attrs["unit"] = asked.said["unit"].replace(names[0], cause)
    return table


def _estimated(fitted: Fitted, asked: Question, spans: Sequence[int], seed: int) -> Estimate:
    effect, sizes = asked.effect, fitted.run["posterior"].sizes
    if effect.span < 0:
        total = sizes["chain"] * sizes["draw"]
        case, none = np.full(total, EVERY_CASE, object), np.zeros(len(fitted.names))
        return Estimate(np.zeros((1, 2, total)), case, {EVERY_CASE: none}, 0.0, np.zeros(1, bool))
    found = estimate(fitted, effect, spans, np.random.default_rng(seed))
    in_time = has_path(by_time_alone(fitted.window), fitted.window, effect)[-1]
    if in_time and not found.is_permitted[-1]:
        cause, outcome = fitted.names[effect.cause], fitted.names[effect.outcome]
        warn(
            f"This effect is 0 because the knowledge rules out every path from {cause!r} to "
            f"{outcome!r}, and not because of the data."
            + " Tiers and forbidden edges also cover a variable's past. To rule out an edge within "
            "a step alone, give it the weight 0 in the knowledge." * (effect.span > 0)
        )
    return found


def _warn_of_doubts(run: xr.DataTree, asked: Question, is_split: bool) -> None:
    spec = spec_of(run)
    if asked.effect.span >= 0 and (doubts := doubts_about(run, asked.effect, is_split)):
        warn(doubts)
    names = [spec.names[end] for end in (asked.effect.cause, asked.effect.outcome)]
    if pulled := [name for name in names if name in spec.choices.get("outliers", ())]:
        warn(
            f"This effect was estimated after the outliers of {quoted(pulled)} were replaced by "
            "the nearest ordinary values. The run's summary names their rows. If those values "
            f"are real, sample with {spelled('keep_outliers', True)}."
        )
    if not has_converged(run):
        warn_not_converged("this effect")


def _adjusted_for(fitted: Fitted, found: Estimate, case: str) -> dict[str, float]:
    order = np.argsort(-found.adjusted[case], kind="stable")
    shares = {fitted.names[at]: round(float(found.adjusted[case][at]), 3) for at in order}
    factors = [f"hidden factor {count + 1}" for count in range(fitted.spec.factors)]
    means = fitted.spec.choices.get("means", ())
    covariates = ["subjects" if name in means else name for name in fitted.spec.other_covariates]
    always = dict.fromkeys([*covariates, *factors] * bool(found.is_permitted.any()), 1.0)
    return always | {name: share for name, share in shares.items() if share}


def _mixing(effects: Floats) -> dict[str, float]:
    """Ranks keep a rare, large effect from deciding. One that never varies has no R-hat."""
    rhat, ess, _ = measure(effects, "z_scale", "bulk")
    if np.ptp(effects) > 0 and not passes(rhat, ess):
        warn(
            f"This effect has not converged: it has R-hat {rhat:.3f} and ESS {ess:.0f} ({NEEDED}). "
            "Try more draws.",
            ConvergenceWarning,
        )
    return {"r_hat": rhat, "ess": ess}

"""Total causal effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from brood_dist.arrays import Floats
from brood_dist.errors import ConvergenceWarning, InputError, quoted, require_known, warn
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.results.coefficients import unit_of
from brood_dist.results.convergence import has_converged, warn_not_converged
from brood_dist.results.fitted.base import Effect
from brood_dist.results.fitted.lookup import trusted_fit
from brood_dist.results.mixing import NEEDED, measure, passes
from brood_dist.results.new_rows.cells import level_code
from brood_dist.results.paths import doubts_about
from brood_dist.results.unfinished import require_result
from brood_dist.spelling import is_command, spelled

_MOST_STEPS = 1000


def causal_effect(
    run: xr.DataTree,
    cause: str,
    effect: str,
    *,
    contrast: Sequence[Any] | None = None,
    level: Any = None,
    seed: int = 0,
) -> xr.DataArray:
    """The posterior of the change in `effect` when `cause` is set one unit higher.

    Each draw takes a graph and draws its parameters. The effect is exactly 0 in graphs with no
    directed path. Units are the data's own, after any `log` or `ranks`. This assumes the score's
    model, no feedback and no common cause missing from the data.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    cause, effect : str
        With `lags`, either may be any number of steps back, as in `"x[t-6]"`.
    contrast : (from, to), optional
        The two levels between which a category is set. With just two, it goes from the first to
        the second.
    level : optional
        For an `effect` that is a category, the level whose probability changes. With just two, it
        is the second.
    seed : int
        For the draws of the parameters.

    Returns
    -------
    xarray.DataArray
        With the dimensions chain and draw. Its attributes `contrast` and `level` name the levels,
        `r_hat` and `ess` say how well it has mixed, and `unit` says what it measures.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged, or this effect has not.
    BroodWarning
        If its paths use arrows that are not supported, or the model does not fit either end.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> effect = bd.causal_effect(run, "x0", "x1")
    >>> low, high = effect.quantile([0.025, 0.975])
    >>> effect.attrs["unit"]
    'x1 per unit of x0'
    """
    require_result(run)
    fitted = trusted_fit(run)
    found = {str(name): fitted.window.find(str(name)) for name in (cause, effect)}
    fitted.refuse_covariates(found)
    asker = "effect" if is_command() else "causal_effect"
    require_known(found, [name for name in found if found[name]], asker, "the run does")
    ends = [end for end in found.values() if end]
    if len(ends) < 2 or (ends[0][0] == ends[1][0] and fitted.window.is_static[ends[0][0]]):
        raise InputError("cause and effect must be two different variables")
    (source, earlier), (outcome, later) = ends
    if earlier - later > _MOST_STEPS:
        raise InputError(f"the cause can be at most {_MOST_STEPS:,} steps before the effect")
    of_cause, of_outcome = fitted.treatments[source], fitted.treatments[outcome]
    if any(own.kind == CATEGORY and not own.levels for own in (of_cause, of_outcome)):
        raise fitted.refusal("causal effects in format version 1, which did not keep its levels")
    codes = _contrast(str(cause), of_cause, contrast, fitted.usual_order(source))
    code = _level(str(effect), of_outcome, level, fitted.usual_order(outcome))
    said: dict[str, Any] = (
        {"contrast": " against ".join(of_cause.levels[c] for c in codes[::-1])} if codes else {}
    )
    said |= {} if code is None else {"level": of_outcome.levels[code]}
    coords = {d: run["posterior"][d].data for d in ("chain", "draw")}
    effects = np.zeros((len(coords["chain"]), len(coords["draw"])))
    if earlier >= later:
        asked = Effect(source, outcome, earlier - later, codes, code)
        effects.flat[:] = fitted.effects(asked, np.random.default_rng(seed))
        if doubts := doubts_about(run, asked):
            warn(doubts)
    if not has_converged(run):
        warn_not_converged("this effect")
    unit = unit_of((str(cause), of_cause, codes), (str(effect), of_outcome, code))
    said |= _mixing(effects) | {"unit": unit}
    return xr.DataArray(effects, coords, name="effect", attrs=said)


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


def _code(name: str, treatment: Treatment, level: Any) -> int:
    if (code := level_code(level, treatment.levels)) is None:
        raise InputError(f"{name!r} has no level {str(level)!r}; it has {quoted(treatment.levels)}")
    return code


def _contrast(name: str, treatment: Treatment, given: Any, usual: list[int]) -> tuple[int, ...]:
    if given is None:
        if treatment.kind == CATEGORY and len(usual) > 2:
            raise InputError(
                f"{name!r} has {len(usual)} levels, so name two as {spelled('contrast')}: "
                f"{quoted(treatment.levels)}"
            )
        return tuple(usual) if treatment.kind == CATEGORY else ()
    if not treatment.levels:
        raise InputError(f"{spelled('contrast')} names levels, and {name!r} is a number")
    codes = tuple(_code(name, treatment, own) for own in given) if np.ndim(given) == 1 else ()
    if len(codes) != 2 or codes[0] == codes[1]:
        raise InputError(
            f"{spelled('contrast')} must be two different levels, (from, to); got {given!r}"
        )
    return codes


def _level(name: str, treatment: Treatment, given: Any, usual: list[int]) -> int | None:
    if treatment.kind != CATEGORY:
        if given is not None:
            raise InputError(
                f"{spelled('level')} is for a category, and {name!r} counts as a number"
            )
        return None
    if given is None and len(usual) > 2:
        raise InputError(
            f"{name!r} has {len(usual)} levels, so name one as {spelled('level')}: "
            f"{quoted(treatment.levels)}"
        )
    return usual[-1] if given is None else _code(name, treatment, given)

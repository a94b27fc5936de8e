"""From the names and levels that a user gives to an `Effect`, and back into words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brood_dist.data.table.columns import label, level_code
from brood_dist.errors import InputError, quoted
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.results.coefficients import unit_of
from brood_dist.results.fitted.base import Effect, Fitted
from brood_dist.spelling import spelled

MOST_STEPS = 1000

_BEYOND = 0.1  # of the cause's range, by which a contrast may pass either end


class Question(NamedTuple):
    effect: Effect  # its span is negative if the outcome comes before the cause
    scale: float  # turns a difference between the outcome's means into the effect
    is_risk: bool  # whether those means are probabilities
    said: dict[str, str]  # the contrast, the level and the unit


def question_of(
    fitted: Fitted, names: tuple[str, str], contrast: Sequence[Any] | None, level: Any, asker: str
) -> Question:
    found = {name: fitted.window.find(name) for name in names}
    fitted.require_variables(names, asker)
    ends = [end for end in found.values() if end]
    if len(ends) < 2 or (ends[0][0] == ends[1][0] and fitted.window.is_static[ends[0][0]]):
        raise InputError("cause and effect must be two different variables")
    (cause, earlier), (outcome, later) = ends
    if earlier - later > MOST_STEPS:
        raise InputError(f"the cause can be at most {MOST_STEPS:,} steps before the effect")
    of_cause, of_outcome = fitted.treatments[cause], fitted.treatments[outcome]
    if any(own.kind == CATEGORY and not own.levels for own in (of_cause, of_outcome)):
        raise fitted.refusal("causal effects in format version 1, which did not keep its levels")
    values, labels = _contrast(names[0], of_cause, contrast, fitted.usual_order(cause))
    code = _level(names[1], of_outcome, level, fitted.usual_order(outcome))
    scale, said = 1.0, {"contrast": " against ".join(labels[::-1])} if labels else {}
    if not values and of_cause.classes:  # a number with two values has no others to be set to
        values = tuple(of_cause.values_of_classes().tolist())
        scale /= values[1] - values[0]
    is_risk = code is not None
    if code is None and of_outcome.classes:  # values one apart differ as their risks do
        gap, code = float(np.ptp(of_outcome.values_of_classes())), 1
        is_risk, scale = gap == 1, scale * gap
    said_level = _labels(of_outcome)[code or 0] if is_risk else None
    said |= {} if said_level is None else {"level": said_level}
    said["unit"] = unit_of((names[0], of_cause, labels), (names[1], of_outcome, said_level))
    return Question(Effect(cause, outcome, earlier - later, values, code), scale, is_risk, said)


def _code(name: str, levels: Sequence[str], level: Any) -> int:
    if (code := level_code(level, levels)) is None:
        raise InputError(f"{name!r} has no level {str(level)!r}; it has {quoted(sorted(levels))}")
    return code


def _contrast(
    name: str, treatment: Treatment, given: Any, usual: list[int]
) -> tuple[tuple[float, ...], list[str]]:
    """The two codes or numbers, after any log, and the same in words."""
    if given is None:
        if treatment.kind == CATEGORY and len(usual) > 2:
            raise InputError(
                f"{name!r} has {len(usual)} levels, so name two as {spelled('contrast')}: "
                f"{quoted(sorted(treatment.levels))}"
            )
        codes = usual if treatment.kind == CATEGORY else []
        return tuple(codes), [treatment.levels[code] for code in codes]
    pair = list(given) if np.ndim(given) == 1 else []
    if treatment.levels:
        values = np.array([_code(name, treatment.levels, own) for own in pair])
    else:
        values = pd.to_numeric(pd.Series(pair, dtype=object), errors="coerce").to_numpy(float)
    if len(values) != 2 or values[0] == values[1] or not np.isfinite(values).all():
        kind = "levels" if treatment.levels else f"numbers, since {name!r} is a number"
        raise InputError(
            f"{spelled('contrast')} must be (from, to): two different {kind}; got {given!r}"
        )
    if treatment.levels:
        return tuple(values.tolist()), [treatment.levels[code] for code in values]
    low, high = (
        np.exp(treatment.span) if treatment.is_logged else treatment.span or (-np.inf, np.inf)
    )
    margin = _BEYOND * (high - low)
    if values.min() < low - margin or values.max() > high + margin:
        raise InputError(
            f"{spelled('contrast')} must lie within the data, where {name!r} runs from {low:.4g} "
            f"to {high:.4g}; got {given!r}. The data say nothing of other values"
        )
    if treatment.is_logged and values.min() <= 0:
        raise InputError(
            f"{spelled('contrast')} must be above 0, since the run took the log of {name!r}"
        )
    return tuple(treatment.logged(values).tolist()), [f"{own:.10g}" for own in values]


def _level(name: str, treatment: Treatment, given: Any, usual: list[int]) -> int | None:
    """None for a number, unless one of its two values is named."""
    if treatment.kind != CATEGORY and given is None:
        return None
    if not treatment.classes:
        hint = f". To use its levels, sample with it in {spelled('categorical')}"
        raise InputError(
            f"{spelled('level')} is for a category, and {name!r} counts as a number"
            + hint * bool(treatment.levels)
        )
    if given is None and len(usual) > 2:
        raise InputError(
            f"{name!r} has {len(usual)} levels, so name one as {spelled('level')}: "
            f"{quoted(sorted(treatment.levels))}"
        )
    return usual[-1] if given is None else _code(name, _labels(treatment), given)


def _labels(treatment: Treatment) -> tuple[str, ...]:
    return treatment.levels or tuple(map(label, treatment.span))

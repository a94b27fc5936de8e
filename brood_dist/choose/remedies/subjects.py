"""Remove the subjects' levels where some variables are fixed within each subject.

An effect for each subject would remove those variables too. So the covariates are the subjects'
means of the other variables, less what the fixed ones explain of them (Mundlak, 1978). Links among
the varying variables then come from within subjects. A link of a fixed variable must show among
the subjects' means, since its rows are not independent.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from brood_dist.arrays import Bools, Floats, Ints, by_kind, kinds_of
from brood_dist.choose.filling import filled
from brood_dist.model.gaussian.columns import columns_for
from brood_dist.model.observations import Observations
from brood_dist.model.selection import predictors
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import NUMBER, Treatment

_MOST_MEANS, _ROUNDING = 100, 1e-9
_FEWEST_SUBJECTS, _MANY_VALUES, _SAME_ORDER = 20, 50, 0.99
_BARRED = -1e6  # nats


def fixed_within(subject: Ints, values: Floats) -> Bools:
    """[node]."""
    by_subject = pd.DataFrame(values).groupby(subject)
    return np.asarray(~(by_subject.max() > by_subject.min()).any())


def subjects_of_a_join(rows: Observations, spec: ModelSpec) -> Ints | None:
    """[row]: its subject, if two measurements repeat in the same rows, as a join leaves them."""
    codes, nodes = list[Ints](), list[int]()
    for node, column in enumerate(rows.values.T if not spec.lags else ()):
        own, values = pd.factorize(column)
        is_measured = len(values) > (_FEWEST_SUBJECTS if (values % 1).any() else _MANY_VALUES)
        if spec.treatments[node].kind == NUMBER and is_measured and 2 * len(values) <= len(own):
            codes, nodes = [*codes, own], [*nodes, node]
    for same in by_kind(kinds_of(np.array(codes))) if codes else ():
        ranks = rankdata(rows.values[:, np.array(nodes)[same]], axis=0)
        if len(same) > 1 and np.abs(np.corrcoef(ranks.T)).min() < _SAME_ORDER:
            return codes[same[0]]
    return None


def with_subject_means(
    rows: Observations, spec: ModelSpec, subject: Ints, name: str
) -> tuple[Observations, ModelSpec]:
    """`subject` is [row]: a code from 0 up."""
    values, plain = filled(spec.transformed(rows).values, spec), spec.plain()
    columns = columns_for(values, rows.counts[0], plain.treatments)
    start, is_fixed = columns.column_start, fixed_within(subject, rows.values)
    scored, stays = columns.matrix(values), is_fixed.repeat(np.diff(start))
    sizes = np.bincount(subject, rows.counts[0])
    # The means of the ranks stand in for those of any logs that are chosen later.
    every = pd.DataFrame(np.hstack([scored, rankdata(scored[:, ~stays], axis=0)]))
    means = every.mul(rows.counts[0], axis=0).groupby(subject).sum().to_numpy() / sizes[:, None]
    means = (means - sizes @ means / sizes.sum()) / every.std().to_numpy().clip(_ROUNDING)
    roots, stays = np.sqrt(sizes)[:, None], np.pad(stays, (0, (~stays).sum()))
    fixed, left = means[:, stays] * roots, means[:, ~stays] * roots
    turn, strengths, _ = np.linalg.svd(left - fixed @ np.linalg.lstsq(fixed, left)[0], False)
    kept = (turn / roots)[:, strengths > _ROUNDING * len(subject)][subject, :_MOST_MEANS]
    added = [
        (f"{name}'s mean {at + 1}", Treatment().spanning(own)) for at, own in enumerate(kept.T)
    ]
    spec = replace(
        spec,
        adjusted=(*spec.adjusted, *added),
        link_gains=_unshown_links(means[:, : start[-1]], start, is_fixed, spec),
    ).noting(
        adjust=[*spec.choices.get("adjust", ()), *(own for own, _ in added)],
        means=[own for own, _ in added],
        subjects=len(sizes),
        fixed=[spec.names[node] for node in np.flatnonzero(is_fixed)],
    )
    return rows._replace(covariates=np.hstack([rows.covariates, kept])), spec


def _unshown_links(
    means: Floats, start: Ints, is_fixed: Bools, spec: ModelSpec
) -> tuple[tuple[int, int, float], ...]:
    """Half the subjects count, since a link that is let in will have the evidence of every row."""
    centred, is_now = means - means.mean(axis=0), spec.window.lag == 0
    scatter, is_shown = centred.T @ centred, np.zeros((len(is_now),) * 2, bool)
    for node in np.flatnonzero(is_now).tolist():
        is_shown[node, predictors(scatter, len(means) / 2, start, node, [], is_now, True)] = True
    is_asked = (is_fixed | is_fixed[:, None]) & is_now & is_now[:, None]
    pairs = np.argwhere(np.triu(is_asked & ~is_shown & ~is_shown.T, 1)).tolist()
    return tuple((first, second, _BARRED) for first, second in pairs)

"""Each environment's means and scatter, after any covariates and factors."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from brood_dist.arrays import Array, Arrays, Floats, Ints, by_kind, kinds_of, row_slices, to_arrays
from brood_dist.errors import refuse
from brood_dist.model.environments.changes import ByEnvironment
from brood_dist.model.factors.fitted import Factors
from brood_dist.model.gaussian.adjustment import Adjustment, Residuals
from brood_dist.model.gaussian.moments import add_products
from brood_dist.model.gaussian.scaled import Scaled
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.terms import Projection, Terms
from brood_dist.model.treatment import Treatment
from brood_dist.spelling import spelled

_MOST_COLUMNS = 0.9  # the quantile of the columns' design effects that counts for all
_ROWS_OF_A_TERM, _MOST_TERMS, _ROUNDING = 10, 50, 1e-10


def by_environment(
    data: Scaled, rows: Observations, spec: ModelSpec, factors: Factors | None
) -> tuple[ByEnvironment, Arrays]:
    """Also what results need, besides the scatter matrices that the score will hold."""
    assert data.adjustment
    count, weights, pooled = spec.changes.others + 1, rows.counts[0], data.moments[0]
    environment, terms = rows.covariates[:, 0].astype(int), data.adjustment.terms
    sizes = np.bincount(environment, weights, count)
    residuals, _ = data.adjustment.residuals(data.completed, data.units, weights)
    crossed, inflation = _crossed(list(spec.covariates.values()), rows, spec)
    partly, design = residuals, terms.matrix(rows.covariates)
    if len(crossed) < len(spec.adjusted):
        fewer = Adjustment(
            Terms(spec.adjusted[at][1] for at in crossed), rows.covariates[:, crossed], None
        )
        partly, _ = fewer.residuals(data.completed, data.units, weights)
    means = partly.slopes[:count] - partly.slopes[sizes.argmax()]
    degrees = sizes * (pooled.rows + np.count_nonzero(sizes) - 1) / sizes.sum()
    sums = (_members(environment, weights, count) @ design).toarray()
    sloped = _few_terms(terms, crossed[1:], sizes.max())
    scatters, slopes = (
        np.zeros((count, *pooled.scatter.shape)),
        np.zeros((count, len(sloped), len(pooled.means))),
    )
    for members in by_kind(environment):
        at = environment[members[0]]
        own = sloped[: len(sloped) * int(sizes[at] >= _ROWS_OF_A_TERM * len(sloped))]
        centre, given = sums[at, own] / sizes[at], design[members][:, own]
        whole = _scatter(residuals, pooled.means, members, weights, given, centre)
        gram, ties, scatters[at] = (
            whole[: len(own), : len(own)],
            whole[: len(own), len(own) :],
            whole[len(own) :, len(own) :],
        )
        if len(own):  # a changed slope also changes what the covariates add to all that follows
            inverse, gap = (
                np.linalg.pinv(gram, _ROUNDING, True),
                centre - sums[:, own].sum(axis=0) / sizes.sum(),
            )
            slopes[at] = inverse @ ties
            scatters[at] -= ties.T @ slopes[at]
            means[at] -= gap @ slopes[at]
            degrees[at] -= np.trace(inverse @ gram)
            inflation[at] = max(inflation[at], 1 + sizes[at] * gap @ inverse @ gap)
    before = np.einsum("ecc->c", scatters) / degrees.sum()
    scatters = factors.taken_from_each(scatters, degrees) if factors else scatters
    if partly is not residuals:
        clusters = kinds_of(np.delete(rows.covariates, crossed[1:], axis=1))
        before = np.maximum(before, _between_clusters(residuals, partly, clusters, sizes, weights))
    design_effects = before / (np.einsum("ecc->c", scatters).clip(1e-300) / degrees.sum())
    inflation += max(0, np.quantile(design_effects, _MOST_COLUMNS) - 1)
    means *= sizes[:, None] > 0
    found = ByEnvironment(scatters, means - means[0], degrees, sizes / inflation)
    further = {name: own for name, own in to_arrays(found).items() if own is not scatters}
    further |= {"environment_slopes": slopes, "environment_sloped": sloped}
    return found, further | {"environment_terms": sums}


def _members(kind: Ints, weights: Ints, count: int) -> sparse.csr_array:
    """[kind, row]: the row's weight, if it is of that kind."""
    return sparse.csr_array((weights * 1.0, (kind, np.arange(len(kind)))), (count, len(kind)))


def _few_terms(terms: Terms, covariates: list[int], rows: float) -> Ints:
    """The terms of the narrowest covariates, as many as these rows can give slopes of their own."""
    blocks = sorted((np.arange(*terms.start[at : at + 2]) for at in covariates), key=len)
    fits = np.cumsum([len(own) for own in blocks]) <= min(_MOST_TERMS, rows / _ROWS_OF_A_TERM)
    return np.concatenate([np.zeros(0, int), *blocks[: fits.sum()]])


def _scatter(
    residuals: Residuals,
    means: Floats,
    members: Ints,
    weights: Ints,
    given: sparse.csr_array,
    centre: Floats,
) -> Floats:
    """Of some terms and then the residuals, in these rows. `given` has those rows alone."""
    found = np.zeros((len(centre) + len(means),) * 2)
    for part in row_slices(len(members), len(found)):
        both = np.hstack([given[part].toarray() - centre, residuals[members[part]] - means])
        add_products(found, both * np.sqrt(weights[members[part], None] * 1.0))
    return found


def _crossed(
    treatments: Sequence[Treatment], rows: Observations, spec: ModelSpec
) -> tuple[list[int], Floats]:
    """The covariates beside which every environment's mean can be estimated, and its own first.

    Also [environment]: the factor by which they raise the variance of that estimate.
    """
    weights, count = rows.counts[0], len(treatments[0].levels)
    sizes = np.bincount(rows.covariates[:, 0].astype(int), weights, count)
    kept, inflation = [0], np.ones(count)
    for at, (name, _) in list(enumerate(spec.adjusted))[1:]:
        if name in spec.choices.get("means", ()):  # which would take up any shift
            continue
        terms = Terms(treatments[own] for own in (*kept, at))
        fit = Projection(terms, rows.covariates[:, [*kept, at]], weights)
        contrasts = np.zeros((terms.start[-1], count))
        contrasts[:count] = (np.eye(count) - sizes[:, None] / sizes.sum()) * (sizes > 0)
        solved = fit.slopes(contrasts)
        if np.allclose((fit.weighed @ fit.matrix) @ solved, contrasts, rtol=0, atol=1e-6):
            alone = (1 / sizes.clip(1) - 1 / sizes.sum()).clip(1e-12)
            kept, inflation = [*kept, at], ((contrasts * solved).sum(axis=0) / alone).clip(1)
    return kept, inflation


def _between_clusters(
    whole: Residuals, partly: Residuals, cluster: Ints, sizes: Array, weights: Ints
) -> Floats:
    """[column]: the rows times the variance of a mean, if the clusters' levels are random.

    The clusters are subjects or batches that lie within environments.
    """
    members = _members(cluster, weights, cluster.max() + 1)
    sums = whole.fitted_sums(members) - partly.fitted_sums(members)
    spare = max(1, len(sums) - np.count_nonzero(sizes))
    return np.asarray((sums**2).sum(axis=0) / sizes.sum() * len(sums) / spare)


def require_apart(rows: Observations, spec: ModelSpec) -> None:
    """Refuse a covariate that only repeats the environments."""
    environment = rows.covariates[:, 0].astype(int)
    first = np.unique(environment, return_index=True, return_inverse=True)
    is_fixed = (rows.covariates == rows.covariates[first[1]][first[2]]).all(axis=0)
    refuse(
        [name for name, is_so in zip(spec.covariates, is_fixed, strict=True) if is_so][1:],
        "are constant within each environment, so their effects cannot be told from a shift",
        f"take them out of {spelled('adjust')}, and leave them out with {spelled('drop')}",
    )

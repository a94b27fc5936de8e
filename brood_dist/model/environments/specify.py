"""Give a model its environments: from a column of labels, or from rows marked as interventions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brood_dist.arrays import Ints, kinds_of
from brood_dist.data.table.table import RowWeights
from brood_dist.errors import InputError, listed
from brood_dist.model.environments.changes import Environments
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, Treatment
from brood_dist.options.settings import EXPLICIT_KERNELS, Settings
from brood_dist.spelling import spelled

UNMARKED = "unmarked"  # the label of the rows in which nothing was set

_MOST_NODES, _ROWS_OF_AN_EQUATION = 5000, 10


def with_environments(
    rows: Observations,
    spec: ModelSpec,
    name: str,
    labels: Sequence[str],
    codes: Ints,
    environments: Environments,
) -> tuple[Observations, ModelSpec]:
    """`codes` is [row]: its place among the labels, of which the reference is the first."""
    small = np.flatnonzero(np.bincount(codes, rows.counts[0])[1:] < _ROWS_OF_AN_EQUATION) + 1
    environments = environments._replace(small=tuple(small.tolist()))
    covariate = name, Treatment(CATEGORY, tuple(labels))
    return (
        rows._replace(covariates=np.column_stack([codes, rows.covariates])),
        replace(spec, adjusted=(covariate, *spec.adjusted), environments=environments),
    )


def condition_label(names: Sequence[str]) -> str:
    return ";".join(names) or UNMARKED


def of_interventions(
    rows: Observations, spec: ModelSpec, doubted: Sequence[int] = ()
) -> tuple[Observations, ModelSpec]:
    """Each set of variables that some rows mark is an environment, and they are its known targets.

    The reference is the rows with no mark, or else the largest environment. A variable in
    `doubted` is no known target.
    """
    kind = kinds_of(rows.counts.T == 0)
    is_set = rows.counts[:, np.unique(kind, return_index=True)[1]][rows.group].T == 0
    order = np.lexsort((-np.bincount(kind, rows.counts[0]), is_set.any(axis=1)))
    labels = [condition_label(np.array(spec.names, object)[own].tolist()) for own in is_set[order]]
    marks = np.argwhere(is_set[order]).tolist()
    known = tuple((at, node) for at, node in marks if at and node not in doubted)
    name = "condition"
    while name in spec.names or name in spec.covariates:
        name += "_"
    whole = rows._replace(weights=RowWeights(rows.counts[:1], np.zeros_like(rows.group)))
    return with_environments(whole, spec, name, labels, order.argsort()[kind], Environments(known))


def require_suited(rows: Observations, spec: ModelSpec, settings: Settings) -> None:
    """Refuse the options, and the data, that cannot go with environments."""
    for name, is_barred in (
        ("kernel", settings.kernel in EXPLICIT_KERNELS),
        ("save_spaces", settings.save_spaces),
    ):
        if is_barred:
            option = spelled(name, getattr(settings, name))
            raise InputError(f"{option} cannot go with {spelled('environments')}")
    if spec.score == "dag-wishart":
        raise InputError(f"{spelled('score', spec.score)} cannot go with {spelled('environments')}")
    most = settings.most_exact_nodes if settings.kernel == "exact" else _MOST_NODES
    if spec.nodes > most:
        kernel = f" with {spelled('kernel', 'exact')}" * (settings.kernel == "exact")
        raise InputError(
            f"{len(spec.names):,} variables and {len(spec.environment_labels):,} environments "
            f"count as {spec.nodes:,} variables, and the limit{kernel} is {most:,}"
        )
    environment, labels = rows.covariates[:, 0].astype(int), spec.environment_labels
    unseen = [
        f"{spec.names[node]!r} in {labels[at]!r}"
        for node, own in enumerate(spec.treatments)
        if own.missing
        for at in np.setdiff1d(environment, environment[~np.isnan(rows.values[:, node])])
    ]
    if unseen:
        raise InputError(
            f"these columns have no value in some environment: {listed(unseen)}. Leave out the "
            f"column with {spelled('drop')}, or the incomplete rows with "
            + spelled("missing", "drop")
        )

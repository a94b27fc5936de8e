"""The models from which results are reported, where those differ from the model of the graphs.

Chosen logs and merged levels help to find the graph. Coefficients, effects and predictions stay in
the data's units and levels, so they come from a second model, which takes the first one's graphs.
"""

from dataclasses import replace

import numpy as np

from brood_dist.arrays import Arrays, Bools, Floats
from brood_dist.choose.model import fitted
from brood_dist.model.design import Scoring
from brood_dist.model.family import build_score, design_of, family_of
from brood_dist.model.graph import graph_of
from brood_dist.model.observations import Observations
from brood_dist.model.pairs import PairMatrix
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior
from brood_dist.model.spec import Choice, Estimates, ModelSpec
from brood_dist.model.views import EFFECTS, FIXED_CELLS, PREDICTIONS
from brood_dist.search.sketch import Sketch
from brood_dist.tasks import Mapper

_BURN_IN, _COMPLETIONS = 40, 50


def reported_specs(spec: ModelSpec, rows: int) -> dict[str, ModelSpec]:
    """By purpose. New rows may be of new subjects, so predictions leave out chosen covariates."""
    chosen, found = spec.choices, {}
    logged = np.isin(spec.window.variables, chosen.get("log", ()))[spec.window.variable]
    changed = {n: own._replace(merged=()) for n, own in enumerate(spec.treatments) if own.merged}
    for node in np.flatnonzero(logged).tolist():
        own = spec.treatments[node]
        span = own.bounds or tuple(own.unlogged(np.array(own.span)).tolist())
        changed[node] = own._replace(is_logged=False, has_log_curve=True, span=span)
    own_units = replace(spec.with_treatments(changed).with_loadings_open(), effective_rows=None)
    if logged.any() and "curves" in chosen.get("may_choose", ()):  # which can follow a log
        bent = {
            n: t._replace(curves=1)
            for n, t in enumerate(own_units.treatments)
            if (logged[n] or t.curves) and not t.steps
        }
        own_units = replace(
            own_units.with_treatments(bent),
            estimates=Estimates(),
            open_choices=(Choice.ANY_CURVES, *own_units.open_choices),
            options=replace(spec.options, score="mixed"),
        )
    if changed:
        found[EFFECTS] = own_units
    if added := chosen.get("adjust"):
        # Without the subjects' means, the rows of one subject are not independent.
        worth = min(spec.worth, chosen.get("subjects", rows) / rows if not spec.lags else 1)
        kept = spec.adjusted[: -len(added)]
        found[PREDICTIONS] = replace(own_units, adjusted=kept, worth=worth).noting(means=())
    return found


def views_of(
    rows: Observations,
    spec: ModelSpec,
    prior: Prior,
    sketch: Sketch,
    mapper: Mapper,
    limit: float | None,
) -> Arrays:
    """Each further model as JSON, and its constants, under names that begin with its purpose."""
    found = Arrays()
    for purpose, own in reported_specs(spec, rows.size).items():
        kept = rows._replace(covariates=rows.covariates[:, : len(own.adjusted)])
        own = fitted(kept, own, prior, mapper, limit)
        scoring = build_score(kept, own, limit)
        arrays = family_of(own.score).constants_of(scoring) | {"model": np.array(own.to_json())}
        arrays |= design_of(kept, own, limit).for_effects(lambda: likely_causes(prior, sketch))
        if scoring.holes is not None:
            arrays[FIXED_CELLS] = _completions(own, scoring, prior, sketch.edges)
        found |= {f"{purpose}_{name}": array for name, array in arrays.items()}
    return found


def likely_causes(prior: Prior, sketch: Sketch) -> Bools:
    """[child, parent]: what the knowledge permits, less each node's likely descendants."""
    return np.asarray(prior.edges.matrix() & (~sketch.reaches[:] | sketch.may_turn.dense()))


def _completions(spec: ModelSpec, scoring: Scoring, prior: Prior, edges: PairMatrix) -> Floats:
    """[completion, cell], given one graph. The chains' own cells are of other columns."""
    make = family_of(spec.score).completion
    assert make
    completion, cells = make(Model(scoring.score, prior), scoring.holes), scoring.first_cells.copy()
    graph, rng, found = graph_of(edges, prior.cap), np.random.default_rng(0), []
    completion.load(cells)
    for _ in range(_BURN_IN + _COMPLETIONS):
        completion.redraw(graph, cells, rng)
        found.append(cells.astype(np.float32))
    return np.array(found[_BURN_IN:])

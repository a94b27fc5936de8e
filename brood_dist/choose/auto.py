"""Choose the model as an expert would: search, check, keep the remedies that help, and discount."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Ints
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.copies import independent_counts
from brood_dist.choose.filling import with_cells_filled
from brood_dist.choose.remedies.bends import bend
from brood_dist.choose.remedies.covariates import adjust
from brood_dist.choose.remedies.environments import allow_for_tails, as_environments
from brood_dist.choose.remedies.factors import seek_factors
from brood_dist.choose.remedies.links import choose_sample_size, mend_links, raise_cap
from brood_dist.choose.remedies.scales import transform
from brood_dist.data.files.limits import FEWEST_ROWS
from brood_dist.errors import InputError
from brood_dist.model.observations import Observations
from brood_dist.model.prior import Prior
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import Settings
from brood_dist.search.sketch import Sketch
from brood_dist.tasks import Mapper

_REMEDIES = (adjust, transform, raise_cap, choose_sample_size, bend, seek_factors, mend_links)


class Chosen(NamedTuple):
    rows: Observations  # with any further covariates, and any filled cells
    spec: ModelSpec  # whose factors may still have to be fitted to all the rows
    sketch: Sketch
    counts: Ints  # [row]: its count without exact copies


def auto_choice(
    rows: Observations, asked: ModelSpec, prior: Prior, settings: Settings, mapper: Mapper
) -> Chosen:
    spec, counts = replace(asked, free=(), spare=()).noting(may_choose=asked.free), rows.counts[0]
    present = zip(spec.window.variables, spec.treatments, strict=False)
    if merged := [name for name, own in present if own.merged]:
        spec = spec.noting(merged=merged)
    if {"rows", "effective_rows"} & {*asked.free} and not rows.is_summary:
        worth, counts = independent_counts(rows)
        spec = replace(spec, worth=spec.worth * worth).noting(copies=True) if worth < 1 else spec
    chooser = Chooser(asked, counts, prior, settings, mapper)
    chooser.begin(
        *(with_cells_filled(rows, spec) if spec.lags and spec.has_holes else (rows, spec))
    )
    for remedy in _REMEDIES:
        with suppress(InputError):  # a remedy that the score or the memory cannot take is no help
            remedy(chooser)
    if softened := as_environments(chooser, rows):
        return auto_choice(*softened, prior, settings, mapper)
    allow_for_tails(chooser)
    rows, spec = chooser.rows._replace(spare=np.zeros((0, 0))), chooser.best.spec
    worth = max(FEWEST_ROWS, round(chooser.effective_rows()))
    if "effective_rows" in asked.free and worth < rows.size:
        spec = replace(spec, effective_rows=worth)
        spec = spec.noting(effective_rows=worth, misfits=chooser.best.failing())
    excerpt = chooser.trials.excerpt
    if spec.has_holes or {len(excerpt.rows.values), excerpt.ordinary} != {rows.size}:
        spec = spec.with_loadings_open()
    return Chosen(rows, spec, chooser.best.sketch, counts)

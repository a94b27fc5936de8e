"""Read the data and make the plan. Bad input is refused here, before a store is written to."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from brood_dist.arrays import Bools
from brood_dist.checks.excerpt import excerpt_of
from brood_dist.choose.model import chosen, require_choosable
from brood_dist.data.table.read import read_table
from brood_dist.errors import InputError, noting_warnings, quietly
from brood_dist.model.family import build_score, design_of
from brood_dist.model.knowledge_prior import prior_for
from brood_dist.model.posterior import Model
from brood_dist.model.specify import specified
from brood_dist.notes import taking_notes
from brood_dist.options.catalogue import Request, request_of
from brood_dist.paper.starts.choose import (
    SEARCHED_STARTS,
    correlation_for_start,
    given_start,
    searched_start,
)
from brood_dist.run.kernel_choice import require_kernel_suits, require_room, with_kernel
from brood_dist.run.plan import Plan
from brood_dist.search.sketch import sketch_of
from brood_dist.spelling import spelled
from brood_dist.tasks import Mapper, map_here


def first_plan(data: Any, request: Request) -> Plan:
    """The plan has its score already, unless curves, factors or a start must be searched for."""
    limit = request.settings.memory_limit
    with noting_warnings() as heard, taking_notes() as notes:
        table = read_table(data, request.reading, limit)
        rows, spec = specified(table, request.modelling)
        settings, plain = request.settings.for_nodes(len(spec.names)), spec.plain()
        if settings.resamples and rows.is_summary:
            raise InputError(
                f"{spelled('resamples')} needs the rows, and the data are a covariance matrix"
            )
        require_kernel_suits(spec, settings)
        require_room(rows, plain, settings)
        prior, known = prior_for(table, settings, request.graphs.knowledge)
        start = given_start(request.start, spec.names, prior, settings)
    source = table.source._replace(
        knowledge=known, warnings=list(dict.fromkeys(heard)), notes=notes
    )
    del table  # the frame may be large
    design_of(rows, plain, limit).require_usable()
    plan = Plan(
        settings, spec, prior, start=start, source=source, rows=rows, excerpt=excerpt_of(rows, spec)
    )
    if not spec.open_choice and settings.start not in SEARCHED_STARTS:
        return completed(plan, map_here)
    with quietly():  # whatever would refuse the plain model would refuse the chosen one
        with_kernel(rows, plain, settings)
        build_score(rows, plain, limit)
        require_choosable(rows, spec, prior, limit)
        if settings.start in SEARCHED_STARTS:
            correlation_for_start(rows, plain, settings)
    return plan


def plan_for(data: Any, **options: Any) -> Plan:
    """A complete plan, made in this thread, for work that needs a score and no run."""
    return completed(first_plan(data, request_of(options)), map_here)


def completed(plan: Plan, mapper: Mapper) -> Plan:
    """The plan with its model chosen, its score built and its kernel named."""
    if plan.scoring:
        return plan
    rows, limit = plan.rows, plan.settings.memory_limit
    assert rows
    spec = chosen(rows, plan.spec, plan.prior, mapper, limit)
    require_room(rows, spec, plan.settings)
    settings, may_turn_exact = with_kernel(rows, spec, plan.settings)
    with noting_warnings() as heard:
        scoring = build_score(rows, spec, limit)
    may_cause = partial(_likely_causes, Model(scoring.score, plan.prior), mapper)
    scoring.coding.update(design_of(rows, spec, limit).for_effects(may_cause))
    plan = replace(
        plan,
        settings=settings,
        spec=spec,
        scoring=scoring,
        may_turn_exact=may_turn_exact,
        source=plan.source._replace(warnings=list(dict.fromkeys([*plan.source.warnings, *heard]))),
        rows=rows if settings.resamples else None,
    )
    start = searched_start(rows, spec, plan.model, settings, mapper)
    return plan if start is None else replace(plan, start=start)


def _likely_causes(model: Model, mapper: Mapper) -> Bools:
    """[child, parent]: what the knowledge permits, less each node's likely descendants."""
    sketch = sketch_of(model, mapper)
    return np.asarray(np.isfinite(model.prior.log_edge) & (~sketch.reaches | sketch.may_turn))

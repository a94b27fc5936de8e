"""Read the data and make the plan. Bad input is refused here, before a store is written to."""

from dataclasses import replace
from typing import Any

from brood_dist.arrays import Bools
from brood_dist.backends.choose import uses_ray
from brood_dist.checks.excerpt import excerpt_of
from brood_dist.choose.auto import auto_choice
from brood_dist.choose.filling import with_cells_filled
from brood_dist.choose.model import fitted, require_choosable
from brood_dist.choose.priors import prior_of, settings_for
from brood_dist.choose.views import likely_causes, views_of
from brood_dist.data.table.read import read_table
from brood_dist.data.table.table import Table
from brood_dist.errors import InputError, noting_warnings, quietly
from brood_dist.model.environments.prior import model_of
from brood_dist.model.environments.specify import require_suited
from brood_dist.model.family import build_score, design_of
from brood_dist.model.knowledge_prior import prior_for
from brood_dist.model.observations import Observations
from brood_dist.model.spec import ModelSpec
from brood_dist.model.specify import specified
from brood_dist.model.views import EFFECTS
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
from brood_dist.search.patch import MANY_NODES
from brood_dist.search.sketch import sketch_of
from brood_dist.spelling import spelled
from brood_dist.tasks import Mapper, map_here


def read_request(data: Any, request: Request) -> tuple[Table, Observations, ModelSpec]:
    modelling = replace(request.modelling, model="auto" if request.is_auto else "plain")
    table = read_table(data, request.reading, request.settings.memory_limit, request.is_auto)
    return table, *specified(table, modelling, request.not_given, request.reading)


def first_plan(data: Any, request: Request) -> Plan:
    """The plan has its score already, unless its model or its start must be searched for."""
    limit = request.settings.memory_limit
    with noting_warnings() as heard, taking_notes() as notes:
        table, rows, spec = read_request(data, request)
        settings = request.settings.for_nodes(len(spec.names))
        if spec.environments:
            require_suited(rows, spec, settings)
            rows, spec = with_cells_filled(rows, spec) if spec.has_holes else (rows, spec)
        plain = spec.plain()
        if settings.resamples and rows.is_summary:
            raise InputError(
                f"{spelled('resamples')} needs the rows, and the data are a covariance matrix"
            )
        require_kernel_suits(spec, settings)
        require_room(rows, plain, settings, 1 if uses_ray(request.placement) else settings.chains)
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
    plan = replace(
        plan, may_draw_more="draws" in request.not_given and not settings.until_converged
    )
    if not spec.is_open and settings.start not in SEARCHED_STARTS:
        return completed(plan, map_here)
    with quietly():  # whatever would refuse the plain model would refuse the chosen one
        with_kernel(rows, plain, settings)
        if len(spec.names) <= MANY_NODES or not plain.options.standardize or plain.has_holes:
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
    spec, prior, settings, sketch, excerpt = (
        plan.spec,
        plan.prior,
        plan.settings,
        None,
        plan.excerpt,
    )
    if spec.free:
        with quietly():
            rows, spec, sketch, counts = auto_choice(rows, spec, prior, settings, mapper)
        prior, settings = prior_of(spec, prior, settings), settings_for(spec, settings)
        excerpt = excerpt_of(rows.repeated(counts) if spec.choices.get("copies") else rows, spec)
    spec = fitted(rows, spec, prior, mapper, limit)
    require_room(rows, spec, settings)
    settings, may_turn_exact = with_kernel(rows, spec, settings)
    with noting_warnings() as heard:
        scoring = build_score(rows, spec, limit)
    with quietly():
        views = views_of(rows, spec, prior, sketch, mapper, limit) if sketch else {}

    def may_cause() -> Bools:
        model = model_of(scoring.score, prior, spec, settings)
        return likely_causes(prior, sketch or sketch_of(model, spec.changes, mapper))

    if f"{EFFECTS}_model" not in views:
        scoring.coding.update(design_of(rows, spec, limit).for_effects(may_cause))
    plan = replace(
        plan,
        settings=settings,
        spec=spec,
        prior=prior,
        scoring=scoring,
        views=views,
        excerpt=excerpt,
        may_turn_exact=may_turn_exact,
        source=plan.source._replace(warnings=list(dict.fromkeys([*plan.source.warnings, *heard]))),
        rows=rows if settings.resamples else None,
    )
    start = searched_start(rows, spec, plan.model, settings, mapper)
    return plan if start is None else replace(plan, start=start)

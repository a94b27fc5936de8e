"""The model check as a stage of a run, and its early search for factors in a slow warm-up."""

import time
from dataclasses import replace

import xarray as xr

from brood_dist.checks.findings import FINDINGS
from brood_dist.checks.hidden import factors_in
from brood_dist.checks.survey import findings_of
from brood_dist.checks.wording import Wording
from brood_dist.results.diagnostics.examination import case_of
from brood_dist.results.draws import as_constants
from brood_dist.run.journal import Journal
from brood_dist.run.plan import Plan
from brood_dist.run.sitting import Sitting
from brood_dist.run.thinned import ThinnedDraws
from brood_dist.search.patch import MANY_NODES
from brood_dist.store.layout import variable

_GRACE_SECONDS = 2.0  # so that a run that was stopped still gets a check that is quick


def check_model(sitting: Sitting, draws: ThinnedDraws, deadline: float) -> None:
    """The excerpt is deleted after the check of the last draws, unless the rows stay anyway."""
    plan, writer = sitting.plan, sitting.writer
    if plan.excerpt and not plan.findings and draws.count:
        sitting.begin("check")
        deadline = max(deadline, time.monotonic() + _GRACE_SECONDS)
        journal = Journal(f"the check of {draws.count} draws", sitting, deadline)
        case = case_of(_as_run(plan, draws), draws.cells, plan.excerpt)
        findings = findings_of(case, plan.prior, journal, plan.settings.memory_limit).to_json()
        is_last = draws.count == plan.settings.draws and plan.rows is None
        sitting.commit(replace(plan, excerpt=None if is_last else plan.excerpt, findings=findings))
        writer.annotate({FINDINGS: findings})
    writer.forget_tasks()


def _as_run(plan: Plan, draws: ThinnedDraws) -> xr.DataTree:
    axes = "chain", "draw"
    graphs = {n: ((*axes, *variable(n).dims), array) for n, array in draws.arrays().items()}
    groups = {
        "/": xr.Dataset(attrs=plan.attributes() | {"settings": plan.options_json()}),
        "posterior": xr.Dataset(graphs, {"node": list(plan.names)}),
        "constant_data": as_constants(plan.constants()),
    }
    return xr.DataTree.from_dict(groups)


def tell_of_factors(sitting: Sitting, deadline: float) -> None:
    """Hidden factors make the graph dense, which is the commonest reason for a slow warm-up."""
    plan = sitting.plan
    if plan.excerpt is None or len(plan.names) > MANY_NODES:
        return
    journal = Journal("the search for factors", sitting, deadline)
    found = factors_in(plan.excerpt, plan.spec, None, journal, plan.settings.memory_limit)
    if found.further:
        words = Wording(plan.spec, plan.source, plan.settings.edge_penalty).of_factors(
            found.further
        )
        sitting.progress.tell(" ".join(["Warm-up is slow.", *words]))

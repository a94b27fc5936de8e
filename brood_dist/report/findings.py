"""Each finding of the model check as a card: its sentence, its advice and a labelled plot."""

from typing import Any

import xarray as xr

from brood_dist.checks import findings as kinds
from brood_dist.checks.findings import Finding
from brood_dist.model.treatment import Treatment
from brood_dist.report.charts import chart, evidence_chart
from brood_dist.results.diagnostics.fit import wording_for
from brood_dist.results.draws import spec_of
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.support import stored_findings

_MOST_LABELS = 6
_RESIDUAL = "residual of {outcome}|mean, in standard deviations"
_EARLIER = "earlier residual of {node}|in standard deviations"
_AXES = {  # a bar starts a second line
    kinds.CURVE: ("{other}", _RESIDUAL),
    kinds.MISSED_LINK: ("{other}", _RESIDUAL),
    kinds.BARRED_LINK: ("{other}", _RESIDUAL),
    kinds.IDLE_LINK: ("{other}", _RESIDUAL),
    kinds.VANISHING_LINK: ("{other}", _RESIDUAL),
    kinds.FOLLOWS: ("{other}|in the rows where {node} was set", _RESIDUAL),
    kinds.CHANGED: ("{condition}", "departure of {node}|from its usual regression"),
    kinds.WILD: ("row", "{node}|in standard deviations"),
    kinds.SEASON: (_EARLIER, _RESIDUAL),
    kinds.INTERACTION: ("{product}|each centred and scaled", _RESIDUAL),
    kinds.FEW_ROWS: ("{other}|in standard deviations", "{node}|in standard deviations"),
    kinds.DETERMINED: ("{other}", "share of rows where {node}|lacks its commonest value"),
    kinds.ROW_BEFORE: (_EARLIER, _RESIDUAL),
    kinds.TREND: ("row or time step", _RESIDUAL),
    kinds.SUBJECT: ("subjects, from the lowest to the highest", _RESIDUAL),
    kinds.BOUNDS: ("{node}|the end points lie beyond its range", "share of rows"),
    kinds.VALUES: ("{node}|the end points lie beyond its range", "share of rows"),
}


def finding_cards(run: xr.DataTree) -> list[dict[str, Any]]:
    if (findings := stored_findings(run)) is None:
        return []
    fitted, wording, spec = fitted_of(run), wording_for(run), spec_of(run)
    columns = dict(zip(fitted.names, fitted.treatments, strict=True)) | spec.covariates
    cards = [
        {"kind": own.kind, "evidence": wording.evidence(own), "advice": wording.advice(own)}
        | _plot(own, fitted.names, columns)
        for own in findings.found
    ]
    if findings.factors and len(findings.factor_evidence) > 1:
        evidence, advice = wording.of_factors(findings.factors)
        plot = evidence_chart(list(findings.factor_evidence), spec.factors)
        cards.insert(0, plot | {"evidence": evidence, "advice": advice})
    return cards


def _plot(finding: Finding, names: list[str], columns: dict[str, Treatment]) -> dict[str, Any]:
    picture, node = finding.picture, names[finding.node]
    others = [names[other] for other in finding.others]
    others += [finding.covariate] * bool(finding.covariate)
    other, levels = [*others, node][0], [*picture.levels, None]

    def plain(name: str) -> str:  # the checks see a column after its log, and before its ranks
        return "log " * columns[name].is_logged + name

    def term(name: str, level: float | None) -> str:
        own = columns[name]
        return own.scale_of(name) if level is None else f"({name} = {_label(own, level)})"

    words = {
        "node": plain(node),
        "other": plain(other),
        "outcome": term(node, levels[0]),
        "product": " × ".join(map(term, others, levels[1:])),
        "condition": finding.condition,
    }
    labels, (across, up) = None, _AXES[finding.kind]
    if finding.kind == kinds.INTERACTION and not picture.levels:
        across = "their fitted interaction|the slope does not give its sign"
    if finding.kind in (kinds.BOUNDS, kinds.VALUES):  # whose bins are drawn evenly spaced
        inner = range(1, len(picture.x) - 1)
        labels = {
            1.0 * at: f"{picture.x[at]:.3g}" for at in inner[:: 1 + len(inner) // _MOST_LABELS]
        }
        picture = picture._replace(x=range(len(picture.x)))
    elif finding.kind == kinds.CHANGED:
        labels = {0.0: "other rows", 1.0: "these rows"}
    elif across == "{other}" and columns[other].levels and not any(x % 1 for x in picture.x):
        labels = {x: _label(columns[other], x) for x in picture.x}
    return chart(picture, labels) | {
        name: [line.format(**words) for line in text.split("|")]
        for name, text in (("across", across), ("up", up))
    }


def _label(treatment: Treatment, value: float) -> str:
    return treatment.levels[int(value)] if treatment.levels else f"{value:g}"

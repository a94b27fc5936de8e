"""Findings in plain words: what was found, how large it is, and what to try."""

from collections.abc import Sequence

from brood_dist.checks import findings as kinds
from brood_dist.checks.findings import UNSETTLED, Finding, Findings
from brood_dist.data.table.table import Source
from brood_dist.errors import listed
from brood_dist.model.spec import ModelSpec
from brood_dist.model.treatment import CATEGORY, NUMBER, RANKS
from brood_dist.spelling import spelled

_FEW_ROWS = 100
_MISFIT, _DOUBT = "The model does not fit", "The model may not fit"
_RESIDUAL = "{size} of its residual variance"
_EVIDENCE = {
    kinds.CURVE: "{node} depends on {others} along a curve. The curve explains " + _RESIDUAL,
    kinds.INTERACTION: "{node} depends on an interaction of {others}. The interaction explains "
    + _RESIDUAL,
    kinds.MISSED_LINK: "{node} depends on {others} in a way that the model cannot see. That "
    "dependence explains " + _RESIDUAL,
    kinds.BARRED_LINK: "{node} is correlated with {others}, but the graph has no link between "
    "them. Such a link would explain " + _RESIDUAL,
    kinds.IDLE_LINK: "The link between {node} and {others} is probably false. Their curve terms "
    "share {size} of their variance, but once the other parents and their curves are held fixed, "
    "neither variable predicts the other",
    kinds.VANISHING_LINK: "The link from {others} to {node} is probably false, since it vanishes "
    "in a logistic regression that includes the other parents",
    kinds.WILD: "Outliers in {rows} account for {size} of the variance of {node}",
    kinds.SEASON: "{node} has a cycle of {period} rows. The cycle explains " + _RESIDUAL,
    kinds.FEW_ROWS: "Outliers in {rows} account for {size} of the link between {node} and {others}",
    kinds.DETERMINED: "{node} is determined exactly by {others} in {size} of the rows",
    kinds.ROW_BEFORE: "{node} is autocorrelated: earlier rows explain " + _RESIDUAL,
    kinds.TREND: "{node} drifts with {time}. The drift explains " + _RESIDUAL,
    kinds.SUBJECT: "The mean of {node} differs between subjects. That explains " + _RESIDUAL,
    kinds.FOLLOWS: "{node} is marked as set from outside, and yet {others} explains {size} of its "
    "variance in the marked rows",
    kinds.CHANGED: "The mean, noise or slopes of {node} change in {condition}, where it is not "
    "listed as a target. That explains {size} of its residual variance there",
    kinds.BOUNDS: "{node} is bounded, but the Gaussian model puts {size} of its predictions beyond "
    "the bounds",
    kinds.VALUES: "{node} takes only a few values, and the Gaussian model puts {size} of its "
    "predictions on the wrong values",
}


def fit_heading(fits: bool | None, verdict: str) -> str:
    if fits is None:
        return "The model was not checked"
    return "The model fits" if fits else _DOUBT if verdict.startswith(_DOUBT) else _MISFIT


class Wording:
    def __init__(self, spec: ModelSpec, source: Source, edge_penalty: float) -> None:
        self._names, self._treatments, self._source = spec.names, spec.treatments, source
        self._lags, self._factors, self._covariates = spec.lags, spec.factors, spec.covariates
        self._has_environments = bool(spec.environments)
        self._is_discounted = bool(spec.effective_rows)
        self._penalty, self._tried = edge_penalty, set(spec.choices.get("may_choose", ()))
        self._lacks_memory = "unfitted_factors" in spec.choices

    def evidence(self, finding: Finding) -> str:
        rows = [row + 1 for row in finding.rows]
        others = [self._names[other] for other in finding.others]
        where = "the environment" if self._has_environments else "the rows that set"
        said = _EVIDENCE[finding.kind].format(
            node=repr(self._names[finding.node]),
            others=" and ".join(map(repr, filter(None, [*others, finding.covariate]))),
            size=f"{finding.size:.0%}",
            rows=f"row{'s' * (len(rows) > 1)} {listed(rows, 25)} (counted from 1)",
            period=finding.period,
            condition=f"{where} {finding.condition!r}",
            time="time" if self._lags else "the rows' order",
        )
        return f"{said}."

    def advice(self, finding: Finding) -> str:
        own = [self._treatments[node] for node in (finding.node, *finding.others)]
        plain = [t for t in own if t.kind == NUMBER]
        may_log = any(not t.is_logged and t.span and t.span[0] > 0 for t in plain)
        logs = [spelled("log")] * (may_log and "log" not in self._tried)
        scales = logs + [spelled("ranks")] * bool(plain and "rows" not in self._tried)
        tiers = "giving the directions that you know as tiers"
        curves, cutting = self._curves(finding), "cutting the cause into categories"
        is_series = bool(self._lags or self._source.clock)
        batches = (
            f"{spelled('adjust')} with the batch, subject or time by which the rows are sorted"
        )
        match finding.kind:
            case kinds.CURVE if finding.covariate:
                kind = self._covariates[finding.covariate]
                ways = [f"naming {finding.covariate!r} in {spelled('curves_columns')}"] * (
                    kind.kind == NUMBER and not kind.curves and "adjust" not in self._tried
                )
                ways += ["cutting it into categories"]
            case kinds.CURVE:
                ways = [*curves, *scales[:-1], cutting, *scales[-1:], tiers]
            case kinds.INTERACTION:
                ways = [
                    *logs,
                    "a separate run for each level or range of one interacting variable",
                    tiers,
                ]
            case kinds.MISSED_LINK if own[1].kind == CATEGORY:
                ways = [
                    *self._larger("equivalent_sample_size"),
                    "fewer levels",
                    "requiring the link",
                ]
            case kinds.MISSED_LINK:
                ways = [*curves, cutting]
            case kinds.IDLE_LINK:
                ways = ["forbidding the link", f"{spelled('curves_columns')} on other columns"]
            case kinds.VANISHING_LINK:
                ways = ["forbidding the link. Causal effects already use logistic regression"]
            case kinds.BARRED_LINK:
                ways = ["forbidding fewer edges"] * bool(self._source.knowledge) + self._larger(
                    "max_parents"
                )
                ways += [f"a larger {spelled('effective_rows')}"] * self._is_discounted
                ways += ["requiring the link"]
            case kinds.SEASON:
                ways = [
                    f"{spelled('adjust')} with the place in the cycle as a category",
                    *[spelled("lags", finding.period)] * is_series,
                ]
            case kinds.FEW_ROWS | kinds.WILD:
                ways = ["correcting or removing these rows", *scales]
            case kinds.DETERMINED:
                ways = [
                    "dropping one of these variables",
                    f"{spelled('score', 'bdeu')} if all the columns are categories",
                    tiers,
                ]
            case kinds.ROW_BEFORE if self._lags:
                ways = [spelled("lags", self._lags + 1), "modelling the changes from step to step"]
            case kinds.ROW_BEFORE:
                ways = [spelled("lags", 1)] * is_series + [batches]
            case kinds.TREND:
                clock = self._source.clock
                unnamed = (
                    batches if not is_series else f"{spelled('adjust')} with a column of the time"
                )
                ways = [spelled("adjust", [clock]) if clock else unnamed]
                ways = ["subtracting the trend's curve"] if clock in self._covariates else ways
                ways += [spelled("lags", 1)] * (is_series and not self._lags)
            case kinds.CHANGED if self._has_environments:
                ways = [
                    f"adding it to {spelled('targets')}",
                    f"leaving out {spelled('targets_complete')}",
                ]
            case kinds.FOLLOWS | kinds.CHANGED if self._lags:
                ways = [
                    "marking only the rows in which a variable was really set",
                    "a run for each condition",
                ]
            case kinds.FOLLOWS | kinds.CHANGED:
                ways = [f"{spelled('environments')} in the place of {spelled('interventions')}"]
            case kinds.SUBJECT:
                ways = [spelled("adjust", [self._source.series])]
            case kinds.BOUNDS:
                ways = [*scales, "cutting it into categories"]
            case _:
                as_levels = [f"naming it in {spelled('categorical')}"] * (
                    "curves" not in self._tried
                )
                ways = [*as_levels, tiers]
        return f"Try {', '.join(ways[:-1])}{', or ' * (len(ways) > 1)}{ways[-1]}."

    def _larger(self, option: str) -> list[str]:
        return [f"a larger {spelled(option)}"] * (option not in self._tried)

    def _curves(self, finding: Finding) -> list[str]:
        """Advice to allow curves. A run with some curves may still lack them for this cause."""
        if "curves" in self._tried:
            return []
        causes = [(self._names[node], self._treatments[node]) for node in finding.others]
        straight = [name for name, t in causes if t.kind in (NUMBER, RANKS) and not t.curves]
        if any(own.curves for own in self._treatments):
            return [f"naming {name!r} in {spelled('curves_columns')}" for name in straight]
        return [spelled("curves", True)] * bool(straight)

    def verdict(self, findings: Findings, misfits: Sequence[str], variables: int) -> str:
        rows = f"{findings.rows:,}" + f" of its {findings.total:,}" * (
            findings.rows < findings.total
        )
        general = [" ".join(self.of_factors(findings.factors))] if findings.factors else []
        general += [self._of_overfit(findings.penalty)] if findings.penalty else []
        if findings.doubts_every_arrow and not general:
            general = ["The data contradict the listed targets, so no arrow is supported."]
        if misfits:
            where = "these variables" if len(misfits) > 1 else "this variable"
            return (
                f"{_MISFIT} {len(misfits)} of {variables} variables: "
                f"{listed(map(repr, misfits))}. Links and arrows at {where} may be false, however "
                "probable they are."
            ) + "".join(f" {own}" for own in general)
        if general:
            opening = _DOUBT if findings.factors == UNSETTLED and not findings.penalty else _MISFIT
            return f"{opening}. {' '.join(general)}"
        if len(findings.unchecked) == variables:
            return f"The model was not checked, so no arrow is supported: {rows} rows are too few."
        text = f"The model fits: no check found a fault in {rows} rows."
        if findings.unchecked:
            names = listed(repr(self._names[node]) for node in findings.unchecked)
            return (
                f"{text} But there were too few rows to check {names}, so their arrows are not "
                "supported."
            )
        return text + " With so few rows, only gross faults would show." * (
            findings.rows < _FEW_ROWS
        )

    def _of_overfit(self, penalty: float) -> str:
        return (
            "The graph overfits: there are few rows for so many columns, and a sparser graph "
            "predicts held-out rows far better. Many links may be false, and no arrow is "
            f"supported. Try {spelled('edge_penalty', self._penalty + penalty)}."
        )

    def of_factors(self, count: int) -> tuple[str, str]:
        """The evidence, and the advice."""
        if count == UNSETTLED:
            return (
                "The graph is so dense that the search for hidden factors gave up. Hidden factors "
                "are not ruled out, so no arrow is supported.",
                "Drop columns that nearly repeat other columns, or try "
                f"{spelled('factors', 'auto')}, which searches to the end.",
            )
        advice = f"Try {spelled('factors', 'auto')} or {spelled('factors', self._factors + count)}"
        if self._lacks_memory:
            advice = f"Fitting factors needs a larger {spelled('memory_limit')}, or fewer variables"
        return (
            f"The data look as if {count} {'more ' * bool(self._factors)}hidden "
            f"factor{'s affect' if count > 1 else ' affects'} many of the variables. Many links "
            "may then be false, and no arrow is supported.",
            f"{advice}. If you measured the common cause, name it in {spelled('adjust')}.",
        )

    def summaries(self, findings: Findings) -> list[str]:
        """A line for each kind of finding: the largest in full, other nodes with it, and advice."""
        lines = []
        for key in dict.fromkeys((own.kind, own.condition) for own in findings.found):
            first, *rest = (own for own in findings.found if (own.kind, own.condition) == key)
            sizes = {first.node: first.size}
            for own in rest:
                sizes.setdefault(own.node, own.size)
            others = [f"{self._names[node]!r} ({size:.0%})" for node, size in sizes.items()][1:]
            more = f" The same holds for {listed(others, 4)}." * bool(others)
            lines.append(f"{self.evidence(first)}{more} {self.advice(first)}")
        return lines

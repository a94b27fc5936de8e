"""Whether the model fits, in plain words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from brood_dist.checks.findings import UNSETTLED, Findings
from brood_dist.checks.survey import findings_of
from brood_dist.checks.wording import Wording
from brood_dist.errors import InputError
from brood_dist.results.diagnostics import notebook
from brood_dist.results.diagnostics.examination import case_with, prior_without_knowledge
from brood_dist.results.draws import require_draws, run_settings, spec_of, stored_source
from brood_dist.results.support import fitting_nodes, stored_findings
from brood_dist.results.unfinished import how_to_resume, lacks_check, warn_if_unfinished
from brood_dist.spelling import spelled
from brood_dist.tasks import map_here


@dataclass(frozen=True, repr=False, eq=False)
class ModelCheck:
    """The result of `check`. Printing it gives the verdict and the largest finding of each kind.

    Attributes
    ----------
    passed : bool
        Whether nothing was found.
    verdict : str
    variables : pandas.DataFrame
        Indexed by name. `fits` is false if any finding counts against the variable. `finding`,
        `size` and `p_value` are of the largest, `rows` has the positions of any that carry a link,
        counted from 0, and `evidence` and `advice` tell of all.
    factors : int or None
        The hidden factors that the data call for, beyond any that the run has. None if they were
        not looked for, as among categories, or if the graph was too dense to tell.
    """

    passed: bool
    verdict: str
    variables: pd.DataFrame
    _summaries: tuple[str, ...]
    factors: int | None = None

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self._summaries])

    def _repr_html_(self) -> str:
        shown = self.variables.loc[~self.variables.fits, ["finding", "size", "evidence", "advice"]]
        return notebook.whole(
            notebook.fit_panel(fits(self), repr(self)),
            notebook.folded("The variables that do not fit", shown),
        )


def fits(checked: ModelCheck) -> bool | None:
    """Whether the model passed its check, or None if the rows were too few for any variable."""
    is_blind = checked.passed and (checked.variables.finding == "unchecked").all()
    return None if is_blind else checked.passed


def check(run: xr.DataTree, data: Any = None, *, interventions: Any = None) -> ModelCheck:
    """Say where the rows contradict the model, how far, and what to try.

    Every run on rows is checked when its draws end, and keeps the findings.

    Parameters
    ----------
    run : xarray.DataTree
        What `sample`, `resume` or `load` returns.
    data : frame, array or path, optional
        Rows to check it against now, for a run that has no findings. They are read as its own were.
    interventions : optional
        With `data`, as for `sample`. By default, the run's own column.

    Returns
    -------
    ModelCheck
        `passed`, the `verdict` in words, and a line for each of the `variables`.

    Examples
    --------
    >>> run = bd.sample(bd.simulate(6, 500, degree=2, seed=1).data, seed=1)
    >>> bd.check(run)
    The model fits: no check found a fault in 500 rows.
    """
    require_draws(run)
    if data is not None:
        warn_if_unfinished(run)
        case, limit = case_with(run, data, interventions), run_settings(run).memory_limit
        with threadpool_limits(1):  # as in a run's own check, so that sums round alike
            return model_check(
                run, findings_of(case, prior_without_knowledge(run), map_here, limit)
            )
    if interventions is not None:
        raise InputError(f"{spelled('interventions')} marks rows of the data, so it needs the data")
    if (findings := stored_findings(run)) is None:
        raise InputError(f"the model was not checked: {why_unchecked(run)}")
    warn_if_unfinished(run)
    return model_check(run, findings)


def why_unchecked(run: xr.DataTree) -> str:
    has_rows = stored_source(run).has_rows
    if has_rows is None:
        return "the run is from an earlier release; call check with the run and its data"
    if not (has_rows or lacks_check(run)):
        return (
            "the check needs rows, and the data are a covariance matrix; sample the rows if you can"
        )
    return f"the run has not ended; {how_to_resume(run)}, or call check with the run and its data"


def wording_for(run: xr.DataTree) -> Wording:
    return Wording(spec_of(run), stored_source(run), run_settings(run).edge_penalty)


def model_check(run: xr.DataTree, findings: Findings) -> ModelCheck:
    window, wording = spec_of(run).window, wording_for(run)
    fits, lines = fitting_nodes(findings, window), []
    against: list[list[Any]] = [[] for _ in window.variables]
    for finding in findings.found:
        for variable in set(window.variable[[finding.node, *finding.shared_with]].tolist()):
            against[variable].append(finding)
    for variable in window.variable.tolist():
        own = against[variable]
        lines.append(
            {
                "finding": own[0].kind if own else "unchecked" * (variable in findings.unchecked),
                "size": own[0].size if own else np.nan,
                "p_value": own[0].p_value if own else np.nan,
                "rows": sorted({row for finding in own for row in finding.rows}),
                "evidence": " ".join(map(wording.evidence, own)),
                "advice": " ".join(dict.fromkeys(map(wording.advice, own))),
            }
        )
    table = pd.DataFrame(lines, pd.Index(window.names, name="variable"))
    table.insert(0, "fits", fits)
    misfits = [name for name, own in zip(window.variables, fits, strict=False) if not own]
    verdict = wording.verdict(findings, misfits, window.present)
    passed = not (misfits or findings.doubts_every_arrow)
    factors = None if findings.factors == UNSETTLED else findings.factors
    return ModelCheck(passed, verdict, table, tuple(wording.summaries(findings)), factors)

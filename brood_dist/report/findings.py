"""Each finding with a small plot. There may be hundreds, so the page draws them, as plain SVG."""

from typing import Any

import numpy as np
import xarray as xr

from brood_dist.checks import findings as kinds
from brood_dist.checks.findings import Finding, Picture
from brood_dist.model.treatment import Treatment
from brood_dist.results.diagnostics.fit import wording_for
from brood_dist.results.draws import spec_of
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.results.support import stored_findings

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 270, 12, 122  # within cards.html's frame
_RESIDUAL = "mean residual, in sd"
_AXES = {
    kinds.CURVE: ("{other}", _RESIDUAL),
    kinds.MISSED_LINK: ("{other}", _RESIDUAL),
    kinds.BARRED_LINK: ("{other}", _RESIDUAL),
    kinds.IDLE_LINK: ("{other}", _RESIDUAL),
    kinds.VANISHING_LINK: ("{other}", _RESIDUAL),
    kinds.FOLLOWS: ("{other}", _RESIDUAL),
    kinds.CHANGED: ("other rows (0) and the condition (1)", "the change, in sd"),
    kinds.WILD: ("row", "{node}, in sd"),
    kinds.SEASON: ("the earlier residual, in sd", _RESIDUAL),
    kinds.INTERACTION: ("their product, in sd", _RESIDUAL),
    kinds.FEW_ROWS: ("{other}, in sd", "{node}, in sd"),
    kinds.DETERMINED: ("{other}", "share that varies"),
    kinds.ROW_BEFORE: ("the earlier residual, in sd", _RESIDUAL),
    kinds.TREND: ("row or step", _RESIDUAL),
    kinds.SUBJECT: ("subjects, from the lowest", _RESIDUAL),
    kinds.BOUNDS: ("{node}, and beyond its ends", "share of rows"),
    kinds.VALUES: ("{node}, and beyond its ends", "share of rows"),
}


def finding_cards(run: xr.DataTree) -> list[dict[str, Any]]:
    fitted, wording, findings = fitted_of(run), wording_for(run), stored_findings(run)
    columns = dict(zip(fitted.names, fitted.treatments, strict=True))
    columns |= spec_of(run).covariates
    return [
        {"kind": own.kind, "evidence": wording.evidence(own), "advice": wording.advice(own)}
        | _axes(own, fitted.names, columns)
        | drawn(own.picture, own.kind in (kinds.BOUNDS, kinds.VALUES))
        for own in (findings.found if findings else ())
    ]


def _axes(finding: Finding, names: list[str], columns: dict[str, Treatment]) -> dict[str, str]:
    other = finding.covariate or names[[*finding.others, finding.node][0]]
    named = {"node": names[finding.node], "other": other}
    # The checks see a column after its log, and before its ranks.
    named = {end: "log " * columns[name].is_logged + name for end, name in named.items()}
    across, up = (label.format(**named) for label in _AXES[finding.kind])
    return {"across": across, "up": up}


def drawn(picture: Picture, is_in_bins: bool) -> dict[str, Any]:
    values, y, expected, error = map(np.array, picture)
    x = np.arange(len(values)) if is_in_bins else values
    heights = np.concatenate([y - 2 * error, y + 2 * error, expected])

    def placed(own: Any, among: Any, start: int, end: int) -> list[float]:
        shares = (own - among.min()) / np.ptp(among) if np.ptp(among) else np.full(len(own), 0.5)
        return list(np.round(start + shares * (end - start), 1).tolist())

    across = placed(x, x, _LEFT, _RIGHT)
    middle, low, high, line = (
        placed(own, heights, _BOTTOM, _TOP) for own in (y, y - 2 * error, y + 2 * error, expected)
    )
    ends = (1, -2) if is_in_bins else (int(x.argmin()), int(x.argmax()))
    return {
        "points": list(zip(across, middle, low, high, strict=True)),
        "line": " ".join(f"{a},{b}" for a, b in sorted(zip(across, line, strict=True))),
        "x_ticks": [(across[end], f"{values[end]:.4g}") for end in ends],
        "y_ticks": [(_BOTTOM, f"{heights.min():.2g}"), (_TOP, f"{heights.max():.2g}")],
    }

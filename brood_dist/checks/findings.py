"""The model check's findings, in the form in which a run stores them."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Floats

CURVE, INTERACTION, MISSED_LINK, FEW_ROWS = "curve", "interaction", "missed link", "few rows"
ROW_BEFORE, TREND, SUBJECT, BOUNDS, VALUES = "row before", "trend", "subject", "bounds", "values"
DETERMINED, BARRED_LINK, SEASON, WILD = "determined", "barred link", "season", "wild values"
IDLE_LINK, VANISHING_LINK = "idle link", "vanishing link"
FOLLOWS, CHANGED = "follows its parents", "unlisted change"

UNSETTLED = -1  # stands for the number of hidden factors if the search gave up before finding any
FINDINGS = "findings"  # the attribute of a run's root that holds the findings

_BINS = 12


class Picture(NamedTuple):
    """A few points to plot, so that a store needs no rows. `expected` is the model's `y`."""

    x: Sequence[float]
    y: Sequence[float]
    expected: Sequence[float]
    error: Sequence[float]  # the standard error of y


class Finding(NamedTuple):
    kind: str
    node: int
    others: Sequence[int]  # the variables that it is about, besides the node
    size: float  # a share: of the residual variance, of a link, or of the predictions
    p_value: float
    picture: Picture
    rows: Sequence[int] = ()  # positions in the data
    shared_with: Sequence[int] = ()  # the members of `others` that also fail the check for it
    period: int = 0  # of a season, in rows
    covariate: str = ""  # the name of any covariate that the finding involves
    condition: str = ""  # the environment, or the variables that were set, in which it changes


class Findings(NamedTuple):
    found: Sequence[Finding]
    rows: int  # the number of rows that were checked
    total: int
    unchecked: Sequence[int]  # nodes with too few rows for their parents
    factors: int | None = None  # hidden factors the model lacks, or UNSETTLED. None if not sought
    penalty: float = 0.0  # the further edge penalty that held-out rows call for

    @property
    def doubts_every_arrow(self) -> bool:
        return bool(self.factors or self.penalty)

    def to_json(self) -> str:
        found = [own._asdict() | {"picture": own.picture._asdict()} for own in self.found]
        return json.dumps(self._asdict() | {"found": found}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "Findings":
        fields = json.loads(text)
        found = [Finding(**own | {"picture": Picture(**own["picture"])}) for own in fields["found"]]
        return cls(**fields | {"found": found})


def picture_of(x: Floats, y: Floats, expected: Floats, error: Floats) -> Picture:
    return Picture(x.tolist(), *(np.round(own, 3).tolist() for own in (y, expected, error)))


def binned(x: Floats, residuals: Floats) -> Picture:
    """Mean residuals, in standard deviations, in quantile bins of x. Tied values share a bin."""
    cuts = np.unique(np.quantile(x, np.linspace(0, 1, min(_BINS, len(x) // 5) + 1)[1:-1]))
    is_few = len(distinct := np.unique(x)) <= _BINS
    bins = np.unique(np.searchsorted(distinct if is_few else cuts, x), return_inverse=True)[1]
    sizes = np.bincount(bins)
    spread = max(residuals.std(), 1e-9 * np.abs(residuals).max(), 1e-300)
    across, up = (
        np.bincount(bins, own) / sizes for own in (x, (residuals - residuals.mean()) / spread)
    )
    return picture_of(across, up, np.zeros(len(sizes)), 1 / np.sqrt(sizes))

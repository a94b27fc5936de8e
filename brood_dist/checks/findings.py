"""The model check's findings, in the form in which a run stores them."""

import json
from collections.abc import Sequence
from typing import NamedTuple

CURVE, INTERACTION, MISSED_LINK, FEW_ROWS = "curve", "interaction", "missed link", "few rows"
ROW_BEFORE, TREND, SUBJECT, BOUNDS, VALUES = "row before", "trend", "subject", "bounds", "values"
DETERMINED, BARRED_LINK, SEASON, WILD = "determined", "barred link", "season", "wild values"
IDLE_LINK, VANISHING_LINK = "idle link", "vanishing link"
FOLLOWS, CHANGED = "follows its parents", "unlisted change"

UNSETTLED = -1  # stands for the number of hidden factors if the search gave up before finding any
FINDINGS = "findings"  # the attribute of a run's root that holds the findings


class Picture(NamedTuple):
    """A few points to plot, so that a store needs no rows. `expected` is the model's `y`."""

    x: Sequence[float]
    y: Sequence[float]
    expected: Sequence[float]
    error: Sequence[float]  # the standard error of y
    # For the node, and then for each end of an interaction: the value of the level that is plotted,
    # or None for a number. Before format 9 there are none, and an interaction's x has no sign.
    levels: Sequence[float | None] = ()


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
    factor_evidence: Sequence[float] = ()  # [further factors]: in nats against none

    @property
    def doubts_every_arrow(self) -> bool:
        """Wrong marks of an experiment reverse one arrow, and that can reverse a whole path."""
        is_mismarked = any(own.kind in (FOLLOWS, CHANGED) for own in self.found)
        return bool(self.factors or self.penalty or is_mismarked)

    def to_json(self) -> str:
        found = [own._asdict() | {"picture": own.picture._asdict()} for own in self.found]
        return json.dumps(self._asdict() | {"found": found}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "Findings":
        fields = json.loads(text)
        found = [Finding(**own | {"picture": Picture(**own["picture"])}) for own in fields["found"]]
        return cls(**fields | {"found": found})

"""Small plots. There may be hundreds, so the page draws them as plain SVG: see cards.html."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from brood_dist.arrays import Floats
from brood_dist.checks.findings import Picture

_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 284, 14, 134  # within cards.html's frame
_MOST_LETTERS = 38  # of all the labels under a plot


class _Axis:
    def __init__(self, values: Floats, start: int, end: int) -> None:
        self._low, self._high, self._start, self._end = values.min(), values.max(), start, end
        if self._low == self._high:
            self._low, self._high = self._low - 1, self._high + 1

    def placed(self, values: Any) -> list[float]:
        shares = (np.asarray(values) - self._low) / (self._high - self._low)
        return list(np.round(self._start + shares * (self._end - self._start), 1).tolist())

    def ticks(self, is_whole: bool = False) -> list[tuple[float, str]]:
        locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=3)
        values = np.asarray(locator.tick_values(self._low, self._high))
        values = values[(self._low <= values) & (values <= self._high)].round(12) + 0.0
        labels = [f"{value:.7g}".replace("-", "−") for value in values]
        return list(zip(self.placed(values), labels, strict=True))


def chart(picture: Picture, labels: Mapping[float, str] | None = None) -> dict[str, Any]:
    """`labels` take the place of the numbers along x. The y axis always reaches 0."""
    x, y, expected, error = map(np.array, picture[:4])
    low, high = y - 2 * error, y + 2 * error
    across = _Axis(x, _LEFT, _RIGHT)
    up = _Axis(np.concatenate([low, high, expected, [0]]), _BOTTOM, _TOP)
    places, x_ticks = across.placed(x), across.ticks(is_whole=not (x % 1).any())
    if labels:
        room = max(2, _MOST_LETTERS // len(labels))
        short = [own if len(own) <= room else f"{own[: room - 1]}…" for own in labels.values()]
        x_ticks = list(zip(across.placed(list(labels)), short, strict=True))
    line = sorted(zip(places, up.placed(expected), strict=True))
    return {
        "points": list(zip(places, *map(up.placed, (y, low, high)), strict=True)),
        "line": " ".join(f"{a},{b}" for a, b in line),
        "zero": up.placed([0])[0],
        "x_ticks": x_ticks,
        "y_ticks": up.ticks(),
    }


def evidence_chart(evidence: list[float], first: int) -> dict[str, Any]:
    """The log evidence of each number of hidden factors, from `first` on."""
    counts = [float(first + more) for more in range(len(evidence))]
    return chart(Picture(counts, evidence, evidence, [0.0] * len(counts))) | {
        "kind": "hidden factors",
        "across": ["number of hidden factors"],
        "up": ["log evidence", f"against {first or 'none'}"],
    }

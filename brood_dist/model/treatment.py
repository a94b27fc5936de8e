"""How a column enters the score. A run records it, so that new rows can be read the same way."""

from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Floats

NUMBER, RANKS, ORDERED, CATEGORY = "number", "ranks", "ordered", "category"
TIME = "time"  # the kind of a covariate that holds dates or times
MOST_STEPS = 20  # the values of a number that may each have an effect of their own

_TUPLES = ("levels", "span", "bounds", "steps", "merged")


class Treatment(NamedTuple):
    kind: str = NUMBER
    levels: tuple[str, ...] = ()  # of a category, or of an ordered one that is used by its rank
    is_logged: bool = False
    missing: int = 0  # the number of missing cells, which the chains sample
    span: tuple[float, ...] = ()  # a number's range, after any log
    curves: int = 0  # a number's curve terms. Before they are chosen, 1 means that it may have some
    is_two_valued: bool = False  # of a number. Up to format 8, noted only in a run with curves
    bounds: tuple[float, ...] = ()  # in the data's units. Outliers are pulled in to them
    steps: tuple[float, ...] = ()  # a number's few values, if each has an effect of its own
    merged: tuple[int, ...] = ()  # [level]: its group, if rare levels are scored together
    shift: float = 0.0  # added before a log that the run chose, for amounts with zeros
    has_log_curve: bool = False  # whether its curves can follow that log

    def __str__(self) -> str:
        words = {NUMBER: "numbers", RANKS: "normal scores", ORDERED: "ranks of ordered levels"}
        words |= {TIME: "a trend"}
        plain = "logs of numbers" if self.is_logged else words.get(self.kind, "categories")
        return plain + (
            " with an effect for each value" if self.steps else " with curves" * bool(self.curves)
        )

    def scale_of(self, name: str) -> str:
        """The name of a number on the scale on which it is modelled."""
        words = {RANKS: "normal score of ", ORDERED: "level number of "}
        return words.get(self.kind, "log " * self.is_logged) + name

    @property
    def is_binary(self) -> bool:
        return self.kind == CATEGORY and len(self.levels) == 2

    @property
    def classes(self) -> int:
        """The number of values of a variable that is a logistic outcome, and otherwise 0."""
        if self.kind == CATEGORY or len(self.levels) == 2:
            return len(self.levels)
        return 2 * (self.is_two_valued and self.kind == NUMBER and not self.is_logged)

    @property
    def width(self) -> int:
        """Its number of columns under a Gaussian score."""
        if self.kind == CATEGORY:
            return max(self.merged, default=len(self.levels) - 1)
        return max(1 + self.curves, len(self.steps) - 1)

    def values_of_classes(self) -> Floats:
        """[class]: its code, or the number that stands for it."""
        return np.arange(len(self.levels), dtype=float) if self.levels else np.array(self.span)

    def logged(self, values: Floats) -> Floats:
        """From the data's units to the scale of any log."""
        return np.log(values + self.shift) if self.is_logged else values

    def unlogged(self, values: Floats) -> Floats:
        return (np.exp(values) - self.shift).clip(0) if self.is_logged else values

    def spanning(self, values: Floats) -> "Treatment":
        """A copy whose `span` is the range of `values`, which are in the data's units."""
        if self.levels or not len(values):
            return self
        ends = np.array([values.min(), values.max()])
        return self._replace(span=tuple(self.logged(ends).tolist()))

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Treatment":
        """Build a treatment from parsed JSON, which has lists in the place of tuples."""
        fields = fields | {name: tuple(fields.get(name, ())) for name in _TUPLES}
        return cls(**fields)

"""How a column enters the score. A run records it, so that new rows can be read the same way."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

NUMBER, RANKS, ORDERED, CATEGORY = "number", "ranks", "ordered", "category"
TIME = "time"  # of a covariate that is a clock


class Treatment(NamedTuple):
    kind: str = NUMBER
    levels: tuple[str, ...] = ()  # of a category, or of an ordered one that is used by its rank
    is_logged: bool = False
    missing: int = 0  # cells that are sampled
    span: tuple[float, ...] = ()  # a number's range, after any log. Format version 4 added it
    curves: int = 0  # of a number. Until they are chosen, 1 if it may have any
    is_two_valued: bool = False  # of a number in a run with curves. Version 6 added these two

    def __str__(self) -> str:
        words = {NUMBER: "numbers", RANKS: "normal scores", ORDERED: "ranks of ordered levels"}
        words |= {TIME: "a trend"}
        plain = "logs of numbers" if self.is_logged else words.get(self.kind, "categories")
        return plain + " with curves" * bool(self.curves)

    def scale_of(self, name: str) -> str:
        """What the model has in the place of a number."""
        words = {RANKS: "normal score of ", ORDERED: "level number of "}
        return words.get(self.kind, "log " * self.is_logged) + name

    @property
    def is_binary(self) -> bool:
        return self.kind == CATEGORY and len(self.levels) == 2

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Treatment":
        """From JSON's."""
        fields = fields | {name: tuple(fields.get(name, ())) for name in ("levels", "span")}
        return cls(**fields)


def to_json(treatments: Sequence[Treatment]) -> str:
    return json.dumps([treatment._asdict() for treatment in treatments])


def from_json(text: str) -> tuple[Treatment, ...]:
    return tuple(map(Treatment.of, json.loads(text)))

"""How a column enters the score. A run records it, so that new rows can be read the same way."""

import json
from collections.abc import Sequence
from typing import NamedTuple

NUMBER, RANKS, ORDERED, CATEGORY = "number", "ranks", "ordered", "category"


class Treatment(NamedTuple):
    kind: str = NUMBER
    levels: tuple[str, ...] = ()  # of a category, or of an ordered one that is used by its rank
    is_logged: bool = False
    missing: int = 0  # cells that are sampled
    span: tuple[float, ...] = ()  # a number's range, after any log. Format version 4 added it

    def __str__(self) -> str:
        words = {NUMBER: "numbers", RANKS: "normal scores", ORDERED: "ranks of ordered levels"}
        return "logs of numbers" if self.is_logged else words.get(self.kind, "categories")


def to_json(treatments: Sequence[Treatment]) -> str:
    return json.dumps([treatment._asdict() for treatment in treatments])


def from_json(text: str) -> tuple[Treatment, ...]:
    return tuple(
        Treatment(**item | {name: tuple(item.get(name, ())) for name in ("levels", "span")})
        for item in json.loads(text)
    )

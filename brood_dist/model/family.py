"""What a family consists of, and how a table or a run finds its own."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from brood_dist.arrays import Arrays, Floats
from brood_dist.data.table.table import Table
from brood_dist.model.design import Design
from brood_dist.model.missing.completion import Completion
from brood_dist.model.posterior import Model
from brood_dist.options.families import FAMILY_OF


class Part(NamedTuple):
    """A named tuple in job.npz. Its fields are spelled out, so that a renamed one is noticed."""

    kind: type
    fields: str


class Family(NamedTuple):
    """`FAMILY` in its folder's family.py."""

    design: type[Design]
    parts: Mapping[str, Part]  # by their names in the store: its scores, and then its holes
    coding: tuple[str, ...] = ()  # the names in `Scoring.coding`, in bundles that come together
    constants: Callable[[Any, Floats], Arrays] = lambda score, units: {}  # to show beside those
    is_counted: bool = False  # each combination of the parents' levels has its own distribution
    completion: Callable[[Model, Any], Completion] | None = None  # or missing cells are refused


def family_of(score: str) -> Family:
    return importlib.import_module(f"{__package__}.{FAMILY_OF[score]}.family").FAMILY


def design_of(table: Table, score: str = "auto") -> Design:
    designs = ((name, family_of(name).design) for name in FAMILY_OF)
    suited = (name for name, own in designs if own.suits(table) and not own.lacking(table))
    chosen = next(suited) if score == "auto" else score
    return family_of(chosen).design(table, chosen, is_named=score != "auto")

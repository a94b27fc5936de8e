"""What the user already knows about the graph."""

import graphlib
import math
import numbers
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats
from brood_dist.data.files.text_files import read_whole_text
from brood_dist.data.knowledge import tetrad
from brood_dist.errors import InputError, listed, require_choice, require_known
from brood_dist.options.reading import as_names

_KINDS = ("forbidden", "required", "tiers", "weights")


class Knowledge(NamedTuple):
    """Both are [child, parent]."""

    log_weight: Floats  # minus infinity for an edge that is ruled out
    required: Bools


def read_knowledge(source: Any, names: Sequence[str], cap: int, lags: int = 0) -> Knowledge:
    """With lags, the names are the variables, then all of them a step back, and so on."""
    given, index = _as_mapping(source, names), {name: node for node, name in enumerate(names)}
    shape = (len(names), len(names))
    log_weight, required, forbidden = np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool)
    for kind, matrix in (("required", required), ("forbidden", forbidden)):
        for parent, child in _entries(given.get(kind, ()), kind, 2, names):
            matrix[index[child], index[parent]] = True
    is_named = required.copy()
    for (parent, child), weight in _weights(given.get("weights", ()), names).items():
        log_weight[index[child], index[parent]] = math.log(weight) if weight else -math.inf
        is_named[index[child], index[parent]] = True
    against_tiers, is_in_a_tier = _against_tiers(given.get("tiers", ()), names)
    # A copy is ruled out wherever its variable is, unless it or that edge is named itself.
    variable, node = np.arange(len(names)) % (len(names) // (lags + 1)), np.arange(len(names))
    inherits = (variable != node) & ~is_in_a_tier & ~is_named
    forbidden |= inherits & forbidden[:, variable]
    against_tiers |= inherits & against_tiers[:, variable] & (node[:, None] != variable)
    for reason, ruled_out in (
        ("forbidden", forbidden),
        ("against the tiers", against_tiers),
        ("of weight 0", np.isinf(log_weight)),
    ):
        if both := [
            f"{names[parent]} -> {names[child]}"
            for child, parent in np.argwhere(required & ruled_out)
        ]:
            raise InputError(f"these edges are required but also {reason}: {listed(both)}")
    _require_possible(required, names, cap)
    log_weight[forbidden | against_tiers] = -np.inf
    return Knowledge(log_weight, required)


def _as_mapping(source: Any, names: Sequence[str]) -> Mapping[str, Any]:
    if isinstance(source, str | os.PathLike):
        if tetrad.is_knowledge(text := read_whole_text(Path(source).expanduser())):
            return tetrad.read_knowledge_text(text, names, str(source))
        try:
            source = tomllib.loads(text)
        except ValueError as error:
            raise InputError(f"cannot read the knowledge in {source} as TOML: {error}") from error
    if not isinstance(source, Mapping | None):
        raise InputError(
            f"knowledge must be a TOML or Tetrad file, or a mapping with the keys {listed(_KINDS)}"
        )
    for kind in source or {}:
        require_choice("a key of knowledge", kind, _KINDS)
    return source or {}


def _entries(entries: Any, kind: str, length: int, names: Sequence[str]) -> list[tuple[Any, ...]]:
    form = "(parent, child)" if length == 2 else "(parent, child, weight)"
    found = []
    for entry in [entries] if isinstance(entries, str | numbers.Number) else entries:
        if not isinstance(entry, list | tuple) or len(entry) != length:
            raise InputError(f"each entry of {kind} must be {form}; got {entry!r}")
        found.append((str(entry[0]), str(entry[1]), *entry[2:]))
    require_known([name for entry in found for name in entry[:2]], names, kind)
    return found


def _weights(given: Any, names: Sequence[str]) -> dict[tuple[str, str], float]:
    if isinstance(given, Mapping):
        given = [
            (*edge, weight) if isinstance(edge, tuple) else edge for edge, weight in given.items()
        ]
    weights: dict[tuple[str, str], float] = {}
    for parent, child, weight in _entries(given, "weights", 3, names):
        if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
            raise InputError(
                f"the weight of {parent} -> {child} must be a number of at least 0; got {weight!r}"
            )
        if weights.setdefault((parent, child), float(weight)) != weight:
            raise InputError(f"{parent} -> {child} is given two different weights")
    return weights


def _labelled_tiers(tiers: Any) -> list[tuple[int, str, Any]]:
    """Each tier's number, its flags and its members."""
    if isinstance(tiers, list | tuple):
        tiers = dict(enumerate(tiers))
    if isinstance(tiers, Mapping) and not any(
        isinstance(tier, str | numbers.Number) for tier in tiers.values()
    ):
        labels = [re.fullmatch(r"(\d+)([*-]{0,2})", str(label)) for label in tiers]
        found = [(int(m[1]), m[2], t) for m, t in zip(labels, tiers.values(), strict=True) if m]
        if len(found) == len(tiers):
            return found
    raise InputError(
        "tiers must be a list of lists of names, the earliest first, or map labels such as "
        "'1*' and '2' to such lists"
    )


def _against_tiers(tiers: Any, names: Sequence[str]) -> tuple[Bools, Bools]:
    """The edges that are ruled out, and the nodes that are in a tier.

    A star bars edges within a tier, and a dash those to any later tier but the next.
    """
    labelled = _labelled_tiers(tiers)
    rank = {level: at for at, level in enumerate(sorted({level for level, *_ in labelled}))}
    number: dict[str, int] = {}
    for level, _, members in labelled:
        for name in as_names(members):
            if number.setdefault(name, rank[level]) != rank[level]:
                raise InputError(f"{name!r} is in more than one tier")
    require_known(list(number), names, "tiers")
    # NaN, for a variable in no tier, compares as neither earlier nor later.
    tier = np.array([number.get(name, np.nan) for name in names])
    starred, dashed = (
        np.isin(tier, [rank[level] for level, flags, _ in labelled if flag in flags])
        for flag in "*-"
    )
    ahead = tier[:, None] - tier  # of the child
    return (ahead < 0) | (starred & (ahead == 0)) | (dashed & (ahead > 1)), ~np.isnan(tier)


def _require_possible(required: Bools, names: Sequence[str], cap: int) -> None:
    parents = {
        names[child]: [names[p] for p in np.flatnonzero(row).tolist()]
        for child, row in enumerate(required)
    }
    try:
        graphlib.TopologicalSorter(parents).prepare()
    except graphlib.CycleError as error:
        raise InputError(
            f"the required edges form a cycle: {' -> '.join(error.args[1])}"
        ) from error
    for name, family in parents.items():
        if len(family) > cap:
            raise InputError(
                f"{name!r} has {len(family)} required parents, and max_parents is {cap}"
            )

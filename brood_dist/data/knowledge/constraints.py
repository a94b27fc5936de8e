"""What the user already knows about the graph."""

import graphlib
import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats
from brood_dist.data.knowledge.given import as_mapping
from brood_dist.data.knowledge.tetrad import Edges
from brood_dist.errors import InputError, listed, quoted, require_known, warn
from brood_dist.options.reading import as_names
from brood_dist.spelling import spelled

_SHOWN = 6


class Knowledge(NamedTuple):
    """The matrices are [child, parent]."""

    log_weight: Floats  # minus infinity for an edge that is ruled out
    required: Bools
    tiers: list[list[str]]  # the earliest first

    def in_words(self, names: Sequence[str]) -> str:
        is_barred = np.isinf(self.log_weight) & ~np.eye(len(names), dtype=bool)
        is_weighted = np.isfinite(self.log_weight) & (self.log_weight != 0)
        kinds = {"required": self.required, "ruled out": is_barred, "weighted": is_weighted}
        said = [f"{e.sum():,} {kind}: {_some_of(e, names)}" for kind, e in kinds.items() if e.any()]
        tiers = " before ".join(f"[{quoted(tier)}]" for tier in self.tiers)
        return "; ".join([f"tiers {tiers}"] * bool(tiers) + said)


def _some_of(edges: Bools, names: Sequence[str]) -> str:
    children, parents = np.divmod(np.flatnonzero(edges)[: _SHOWN + 1], len(names))
    shown = [
        f"{names[tail]} -> {names[head]}" for tail, head in zip(parents, children, strict=True)
    ]
    return ", ".join(shown[:_SHOWN]) + ", ..." * (len(shown) > _SHOWN)


def read_knowledge(
    source: Any,
    names: Sequence[str],
    cap: int,
    lags: int = 0,
    left_out: Sequence[str] = (),
    encoding: str | None = None,
    memory_limit: float | None = None,
) -> Knowledge:
    """With lags, the names are the variables, then all of them a step back, and so on.

    What is said of the columns that were `left_out` is passed over.
    """
    known, index = dict.fromkeys([*names, *left_out]), {name: n for n, name in enumerate(names)}
    given = as_mapping(source, known, encoding, memory_limit)
    required, forbidden = (
        _edges(given.get(kind, ()), kind, index, known) for kind in ("required", "forbidden")
    )
    _require_possible(required, names, cap)
    log_weight, is_named = np.zeros(required.shape), required.copy()
    for (parent, child), weight in _weights(given.get("weights", ()), known).items():
        if parent in index and child in index:
            log_weight[index[child], index[parent]] = math.log(weight) if weight else -math.inf
            is_named[index[child], index[parent]] = True
    against_tiers, is_in_a_tier = _against_tiers(given.get("tiers", ()), names, known)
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
    log_weight[forbidden | against_tiers] = -np.inf
    tiers = sorted(_labelled_tiers(given.get("tiers", ())), key=lambda tier: tier[0])
    return Knowledge(log_weight, required, [as_names(members) for *_, members in tiers])


def _edges(entries: Any, kind: str, index: Mapping[str, int], known: Collection[str]) -> Bools:
    """[child, parent]."""
    matrix, absent = np.zeros((len(index), len(index)), bool), list[str]()
    for entry in _entries(entries, kind, 2):
        ends = entry if isinstance(entry, Edges) else ([entry[0]], [entry[1]])
        absent += [name for end in ends for name in end if name not in index]
        parents, children = ([index[name] for name in end if name in index] for end in ends)
        matrix[np.ix_(children, parents)] = True
        if isinstance(entry, Edges):
            matrix[children, children] = False
    require_known(absent, known, kind)
    if absent and kind == "required":
        warn(
            "these columns are left out, so the edges that the knowledge requires of them are "
            f"left out too: {quoted(dict.fromkeys(absent))}"
        )
    return matrix


def _entries(entries: Any, kind: str, length: int) -> list[tuple[Any, ...]]:
    form = "(parent, child)" if length == 2 else "(parent, child, weight)"
    found: list[tuple[Any, ...]] = []
    for entry in [entries] if isinstance(entries, str | numbers.Number) else entries:
        if not isinstance(entry, list | tuple) or len(entry) != length:
            raise InputError(f"each entry of {kind} must be {form}; got {entry!r}")
        found.append(entry if isinstance(entry, Edges) else (*map(str, entry[:2]), *entry[2:]))
    return found


def _weights(given: Any, known: Collection[str]) -> dict[tuple[str, str], float]:
    if isinstance(given, Mapping):
        given = [
            (*edge, weight) if isinstance(edge, tuple) else edge for edge, weight in given.items()
        ]
    weights: dict[tuple[str, str], float] = {}
    for parent, child, weight in _entries(given, "weights", 3):
        if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
            raise InputError(
                f"the weight of {parent} -> {child} must be a number of at least 0; got {weight!r}"
            )
        if weights.setdefault((parent, child), float(weight)) != weight:
            raise InputError(f"{parent} -> {child} is given two different weights")
    require_known((name for edge in weights for name in edge), known, "weights")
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


def _against_tiers(tiers: Any, names: Sequence[str], known: Collection[str]) -> tuple[Bools, Bools]:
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
    require_known(number, known, "tiers")
    # NaN, for a variable in no tier, compares as neither earlier nor later.
    tier = np.array([number.get(name, np.nan) for name in names])
    starred, dashed = (
        np.isin(tier, [rank[level] for level, flags, _ in labelled if flag in flags])
        for flag in "*-"
    )
    ahead = tier[:, None] - tier  # of the child
    return (ahead < 0) | (starred & (ahead == 0)) | (dashed & (ahead > 1)), ~np.isnan(tier)


def _require_possible(required: Bools, names: Sequence[str], cap: int) -> None:
    if (counts := required.sum(axis=1)).max() > cap:
        raise InputError(
            f"{names[counts.argmax()]!r} has {counts.max()} required parents, and "
            f"{spelled('max_parents')} is {cap}"
        )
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

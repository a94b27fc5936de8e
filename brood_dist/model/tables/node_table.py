"""One node's score table: the paper's banned table, indexed by the parents that are allowed.

A table has *fixed* parents, which are in every family, and *free* parents, each with a bit. Entry
`mask` is the log of the sum of S^β · prior over the families whose free parents lie within the
mask.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brood_dist.arrays import Floats, Ints
from brood_dist.compiled.jit import entry, inner
from brood_dist.compiled.references import by_reference
from brood_dist.compiled.vector_math import NEGLIGIBLE, count_bits, exp_nonpositive, highest_bit
from brood_dist.model.local import SPARE_PARENTS, Scorer, load_family, score_subsets
from brood_dist.model.posterior import Model
from brood_dist.model.prior import Prior, log_edge_prior, log_family_prior
from brood_dist.model.tables.subset_sums import (
    new_sum_scratch,
    new_tile,
    sum_over_rows,
    sum_over_subsets,
)

TILE_BITS = 11


class Builder(NamedTuple):
    """What one chain needs to score families and build tables."""

    scorer: Scorer
    prior: Prior
    scratch: Floats
    members: Ints  # room for the fixed parents, then the free ones
    tile: Floats


def new_builder(model: Model, most_free: int) -> Builder:
    most_parents = model.prior.cap + SPARE_PARENTS
    return Builder(
        model.score.scorer(most_parents, most_free),
        model.prior,
        new_sum_scratch(most_free),
        np.zeros(most_parents + most_free + 1, np.int32),
        new_tile(),
    )


@inner
def weigh_family(builder: Builder, node: int, parents: Ints) -> float:
    """Return the family's log weight, log(S · prior), and leave it loaded in the scorer."""
    log_score = load_family(builder.scorer, node, parents)
    return log_score + log_family_prior(builder.prior, node, parents)


@inner
def weigh_subsets(
    builder: Builder, node: int, members: Ints, n_fixed: int, beta: float, out: Floats
) -> None:
    """Fill `out` with log(S^β · prior) for members[:n_fixed] plus each subset of the rest."""
    prior, edge_terms = builder.prior, builder.scratch[0]
    score_subsets(builder.scorer, node, members, n_fixed, out)
    edge_terms[0] = 0.0
    for slot in range(n_fixed):
        edge_terms[0] += log_edge_prior(prior, node, members[slot])
    for bit in range(len(members) - n_fixed):
        with_bit = edge_terms[1 << bit :]
        log_edge = log_edge_prior(prior, node, members[n_fixed + bit])
        for subset in range(1 << bit):
            with_bit[subset] = edge_terms[subset] + log_edge
    log_size = prior.log_size[node]
    for subset in range(len(out)):
        size = np.uint64(min(n_fixed + count_bits(subset), len(log_size) - 1))
        out[subset] = beta * out[subset] + edge_terms[subset] + log_size[size]


@inner
def build_table(
    builder: Builder, node: int, members: Ints, n_fixed: int, beta: float, out: Floats
) -> None:
    weigh_subsets(builder, node, members, n_fixed, beta, out)
    sum_over_subsets(out, builder.scratch)


@inner
def _fill_rows(
    builder: Builder, node: int, members: Ints, n_fixed: int, low: int, out: Floats
) -> None:
    """Build the table over the `low` lowest bits, once for each subset of the higher bits."""
    family = builder.members
    for high in range(len(out) >> low):
        row, size = out[high << low : (high + 1) << low], n_fixed + count_bits(high)
        if size >= builder.prior.log_size.shape[1] - 1:  # past the cap
            for mask in range(len(row)):
                row[mask] = -math.inf
            continue
        size = 0
        for slot in range(len(members)):
            family[size] = members[slot]
            size += slot < n_fixed or (slot >= n_fixed + low and high >> (slot - n_fixed - low) & 1)
        for bit in range(low):
            family[size + bit] = members[n_fixed + bit]
        build_table(builder, node, family[: size + low], size, 1.0, row)


@entry
def fill_table(builder: Builder, node: int, members: Ints, n_fixed: int, out: Floats) -> None:
    """`build_table` for callers in Python. It works in tiles that fit the CPU cache."""
    low = min(len(members) - n_fixed, TILE_BITS)
    _fill_rows(by_reference(builder), node, members, n_fixed, low, out)
    if len(out) >> low > 1:
        sum_over_rows(out, 1 << low, builder.tile)


@inner
def draw_subset(
    table: Floats, allowed_mask: int, room: int, terms: Floats, rng: Generator, forced: int = 0
) -> int:
    """Draw at most `room` free parents within a mask, in proportion to their family's weight.

    Return them as a mask. Bits are decided in turn. The weight of the families that contain every
    bit taken so far is a signed sum of table entries (inclusion and exclusion), so the table
    suffices. Negligible terms are dropped, so a parent that is certain adds no terms. A `forced`
    bit is taken before any other.
    """
    dropped, signs, without = terms[0], terms[1], terms[2]
    dropped[0], signs[0], n_terms = 0.0, 1.0, 1
    log_total, mass, taken, undecided = table[allowed_mask], 1.0, 0, allowed_mask
    if forced:
        dropped[1], signs[1], n_terms = forced, -1.0, 2
        mass = -math.expm1(table[allowed_mask ^ forced] - log_total)
        taken, undecided, room = forced, undecided ^ forced, room - 1
    while undecided and room > 0:
        bit = highest_bit(undecided)  # so later lookups stay near the table's start, in the cache
        undecided ^= bit
        mass_without = 0.0
        for term in range(n_terms):
            gap = table[(taken | undecided) ^ int(dropped[term])] - log_total
            without[term] = exp_nonpositive(gap) if gap > NEGLIGIBLE else 0.0
            mass_without += signs[term] * without[term]
        if rng.random() * mass < mass_without:
            mass = mass_without
            continue
        mass, taken, room = mass - mass_without, taken | bit, room - 1
        for term in range(n_terms):
            if without[term] > 0.0:
                dropped[n_terms], signs[n_terms] = dropped[term] + bit, -signs[term]
                n_terms += 1
    return taken

"""Birth and death rates, as logs. ρ = Z(H with the edge) / Z(H without it).

As printed, B = ρ / 2 and D = 2c* / ρ. Balanced, B = √(λρ) and D = 1 / B, with λ = 1 / (2c*).
"""

import math
from typing import NamedTuple

import numpy as np

from brood_dist.arrays import Bools, Floats, Ints
from brood_dist.compiled.jit import inline, inner
from brood_dist.compiled.vector_math import exp_nonpositive, log_add
from brood_dist.model.prior import is_permitted
from brood_dist.model.tables.node_table import Builder


class RateLaw(NamedTuple):
    """log B = birth + power · log ρ, and log D = death - power · log ρ."""

    birth: float
    death: float
    power: float


def rate_law(kernel: str, c_star: float) -> RateLaw:
    log_cost = math.log(2.0 * c_star)
    if kernel == "balanced":
        return RateLaw(-log_cost / 2, log_cost / 2, 0.5)
    return RateLaw(-math.log(2.0), log_cost, 1.0)


class Rates(NamedTuple):
    """Row i is about edges into node i. The last row is for a proposed space."""

    law: RateLaw
    log_gains: Floats  # [node, other]: log ρ of a birth, were the other a predecessor
    gains_mask: Ints  # [node]: the mask for which those hold, or -1
    log_rates: Floats  # [node, other]: a death for members, a birth for the rest
    log_totals: Floats  # [node]
    is_stale: Bools  # [node]: whether a move has touched it since its rates were computed


def new_rates(nodes: int, law: RateLaw) -> Rates:
    log_gains, log_rates = np.zeros((2, nodes + 1, nodes))
    masks, log_totals = np.full(nodes + 1, -1), np.zeros(nodes + 1)
    return Rates(law, log_gains, masks, log_rates, log_totals, np.ones(nodes, bool))


@inner
def log_total(log_values: Floats) -> float:
    peak, total = -math.inf, 0.0
    for value in log_values:
        peak = max(peak, value)
    for value in log_values:
        total += exp_nonpositive(value - peak)
    return peak + math.log(total) if total > 0.0 else -math.inf


@inline
def _mask_of(members: Ints, times: Floats, node: int) -> int:
    mask = 0
    for bit in range(len(members)):
        mask |= int(times[members[bit]] < times[node]) << bit
    return mask


@inner
def compute_rates(
    builder: Builder,
    rates: Rates,
    row: int,
    node: int,
    members: Ints,
    block: Floats,
    times: Floats,
    cap: int,
) -> None:
    """Fill a row with the rates of the node with these members and this block of tables."""
    prior, law, size = builder.prior, rates.law, 1 << len(members)
    mask = _mask_of(members, times, node)
    gains = rates.log_gains[row]
    log_rates = rates.log_rates[row]
    log_sum, has_room = block[node * size + mask], len(members) + prior.n_required[node] < cap
    if has_room and rates.gains_mask[row] != mask:
        rates.gains_mask[row] = mask
        for other in range(len(times)):
            gains[other] = block[other * size + mask] - log_sum
        for other in range(len(times)):
            gains[other] = log_add(gains[other], 0.0)
    for other in range(len(times)):
        birth = law.birth + (law.power * gains[other] if times[other] < times[node] else 0.0)
        is_open = has_room and is_permitted(prior, node, other)
        log_rates[other] = birth if is_open else -math.inf
    for slot in range(prior.n_required[node]):
        log_rates[prior.required[node, slot]] = -math.inf
    for bit in range(len(members)):
        log_gain = log_sum - block[node * size + (mask & ~(1 << bit))]
        log_rates[members[bit]] = law.death - law.power * log_gain
    rates.log_totals[row] = log_total(log_rates)

"""Find where each chain can go on from. What is damaged is made again from the job."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from brood_dist.arrays import Arrays
from brood_dist.errors import DamageError, listed, warn
from brood_dist.options.settings import Settings
from brood_dist.store import layout
from brood_dist.store.commits import Commit, committed_part, read_commit
from brood_dist.store.location import Location
from brood_dist.store.schema import checked_chains


class Progress(NamedTuple):
    tuning: Arrays  # empty before the first window has ended
    states: list[Arrays]  # each chain's latest, or empty
    commits: list[Commit | None]  # None for a chain that draws from its beginning
    resampled: set[int]


def recover(
    location: Location, settings: Settings, has_warmup: bool, names: Sequence[str]
) -> Progress:
    """`names` are the arrays that a resample has."""
    damaged, chains = list[str](), settings.chains
    commits = [_intact_commit(location, chain, damaged) for chain in range(chains)]
    try:
        warmup = location.get_record(layout.WARMUP_KEY) or {}
    except DamageError:
        warmup = {}
        damaged.append(layout.WARMUP_KEY)
    checked_chains(warmup, location.name)
    for commit in commits:
        checked_chains({"state": commit.state} if commit and commit.state else {}, location.name)
    if has_warmup and not warmup and any(commits):  # chains must share the tuning that made them
        commits = [None] * chains
        damaged.append(layout.WARMUP_KEY)
    location.delete([layout.chain_key(c) for c in range(chains) if damaged and not commits[c]])
    resampled = _intact_resamples(location, settings.resamples, names, damaged)
    if damaged:
        warn(
            f"in {location.name}, these files are damaged or missing, and what they held is being "
            f"computed again: {listed(dict.fromkeys(damaged), 3)}"
        )
    states = [
        (commit and commit.state) or warmup.get(f"chain-{chain}", {})
        for chain, commit in enumerate(commits)
    ]
    return Progress(warmup.get("tuning", {}), states, commits, resampled)


def _intact_resamples(
    location: Location, count: int, names: Sequence[str], damaged: list[str]
) -> set[int]:
    """Each of a resample's chunks is written once and whole, so it needs no checkpoint."""
    present, found = set(location.keys("resamples") if count else ()), set()
    for index in range(count):
        keys = [layout.resample_key(name, index) for name in names]
        faulty = [key for key in keys if key in present and not _is_whole(location.get(key))]
        damaged += faulty
        if present.issuperset(keys) and not faulty:
            found.add(index)
    return found


def _is_whole(chunk: bytes | None) -> bool:
    return chunk is not None and len(chunk) > 4 and layout.has_valid_checksum(chunk)


def _intact_commit(location: Location, chain: int, damaged: list[str]) -> Commit | None:
    try:
        if commit := read_commit(location, chain):
            _verify_chunks(location, chain, commit)
        return commit
    except DamageError as error:
        damaged.append(error.key)
        return None


def _verify_chunks(location: Location, chain: int, commit: Commit) -> None:
    for name, chunk in itertools.product(
        commit.digests, range(math.ceil(commit.draws / commit.block))
    ):
        key = layout.chunk_key(name, chain, chunk)
        try:
            committed_part(name, location.get(key), commit.block, chunk, commit)
        except ValueError as error:
            raise DamageError(location.name, key, str(error)) from error

import copy
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import brood_dist
from tests.helpers import quick_for, run_python
from tests.sampler.harness import (
    HOT_MOVES,
    MOVES,
    SCORES,
    STARTS,
    apply_move,
    exact_draws,
    exact_features,
    features,
    largest_error,
    tally,
)


@pytest.mark.bounds
@pytest.mark.parametrize("score", quick_for(SCORES, "bge"))
@pytest.mark.parametrize(
    ("move", "beta"), [*((m, 1.0) for m in MOVES), *((m, 0.5) for m in HOT_MOVES)]
)
def test_a_move_alone_keeps_the_target(move, score, beta):
    assert largest_error(move, score, beta) < 5


@pytest.mark.thorough
def test_a_hot_relocation_counts_the_nodes_that_a_step_leaves_out():
    """Without them, the order of two linked nodes is off by only 0.014, so starts are pooled."""
    exact, seeds = exact_features("dag-wishart", 0.5), (2, 3, 4)
    draws = (exact_draws("dag-wishart", 0.5, seed) for seed in seeds)
    ends = (
        apply_move("dag-wishart", 0.5, MOVES["relocation"], *copy.deepcopy(own)) for own in draws
    )
    counts, total = sum(tally(features(*own)) for own in ends), STARTS * len(seeds)
    errors = np.abs(counts - total * exact) / (np.sqrt(total * (exact * (1 - exact)).clip(0)) + 1)
    assert errors.max() < 5


KERNELS = "sampler/kernels"
# Each is (file, right, wrong). Moves are tried alone, so one build can hold an error in each.
FORGOTTEN_BETAS = {
    "parents": (
        "collapsed/parent_moves.py",
        "is_heated = context.beta != 1.0",
        "is_heated = False",
    ),
    "relocation": ("collapsed/order_moves.py", "table[subset] *= beta", "table[subset] *= 1.0"),
}
WRONG_RATIOS = {
    "reversal": ("collapsed/reversal.py", "(n_second - prior.n_required[new_head])", "n_second"),
    "jump": ("collapsed/mode_jumps.py", "count), 1.0, rng", "count), 1.2, rng"),
    "family": ("collapsed/family_moves.py", "weights[subset] += log", "weights[subset] += 0 * log"),
    "weak": ("collapsed/weak_parents.py", "slot > size or ", ""),
    "weak in blocks": ("collapsed/weak_parents.py", "or holds(among, parent)", "or True"),
    "parents": (
        "collapsed/parent_moves.py",
        "return _chance(likely, node, removed) / _chance(likely, node, added)",
        "return 1.0",
    ),
    "relocation": ("relocation.py", "*= gaps.ends[index] - start", "*= gaps.ends[index] > start"),
    "reflection": ("collapsed/order_moves.py", "lower + (upper -", "lower + 0.9 * (upper -"),
    "stretch": ("collapsed/stretching.py", "+ log_positive(work.rates[node])", ""),
}


@pytest.mark.parametrize(
    ("file", "right", "_"), [*FORGOTTEN_BETAS.values(), *WRONG_RATIOS.values()]
)
def test_each_error_has_one_place_to_be_planted(file, right, _):
    assert (Path(brood_dist.__file__).parent / KERNELS / file).read_text().count(right) == 1


@pytest.mark.parametrize(("errors", "beta"), [(FORGOTTEN_BETAS, 0.5), (WRONG_RATIOS, 1.0)])
@pytest.mark.sweep  # each compiles the largest kernel again
def test_the_harness_catches_planted_errors(tmp_path, monkeypatch, errors, beta):
    package = Path(brood_dist.__file__).parent
    for folder in (package, Path(__file__).parents[1]):
        shutil.copytree(
            folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file, right, wrong in errors.values():
        path = tmp_path / package.name / KERNELS / file
        path.write_text(path.read_text().replace(right, wrong))
    monkeypatch.chdir(tmp_path)
    code = f"""
import json
from tests.sampler.harness import largest_error
print(json.dumps({{move: largest_error(move, "bge", {beta}) for move in {list(errors)}}}))
"""
    found = json.loads(run_python(code).stdout)
    assert min(found.values()) > 5, found

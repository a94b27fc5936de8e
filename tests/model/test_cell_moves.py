"""Each move of the Gaussian cells alone, on a fixed graph, against an exact answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy.special import softmax

from brood_dist.compiled.jit import entry
from brood_dist.compiled.references import by_reference
from brood_dist.model.graph import Graph
from brood_dist.model.missing.completed import complete, new_completed
from brood_dist.model.missing.equations import list_terms
from brood_dist.model.missing.gaussian import GaussianCompletion, new_redrawing
from brood_dist.model.missing.shifts import shift_cells
from tests import naive
from tests.helpers import job_of, mixed_data, weak_data


def graph_of(*families):
    parents = np.array([[*own, 0, 0][:2] for own in families], np.int32)
    return Graph(np.zeros(len(families)), parents, np.array(list(map(len, families)), np.int32))


def assert_means(draws, exact):
    """[draw, quantity]."""
    ess = array_stats.ess(draws.T[:, None], method="mean")
    assert ess.min() > 200
    assert (abs(draws.mean(axis=0) - exact) < 4.5 * draws.std(axis=0) / np.sqrt(ess)).all()


@pytest.mark.bounds
def test_pooled_rows_have_the_sums_and_products_of_the_predictive_law():
    """The category comes last, so its regression on the rows that have it is the whole answer."""
    data = mixed_data(3, 90, seed=0)[["v0", "v2", "v1"]]
    job = job_of(data.assign(v1=data.v1[:50]), standardize=True)
    holes, rng = job.holes, np.random.default_rng(0)
    assert len(holes.rows) == 5 and list(holes.degrees) == [0, 0, 0, 37, 36]
    levels = job.scoring.coding["embedding"][pd.factorize(data.v1[:50], sort=True)[0]]
    seen, unseen = (np.c_[np.ones(90), data[["v0", "v2"]]][rows] for rows in np.s_[:50, 50:])
    prior = np.diag([1, 0.5, 0.5])
    inverse = np.linalg.inv(seen.T @ seen + prior)
    slopes = inverse @ seen.T @ levels
    residual = levels.T @ levels + 0.5 * np.eye(2) - slopes.T @ seen.T @ levels
    noise = residual / (50 + 6 - 2 - 1) * (40 + np.trace(inverse @ unseen.T @ unseen))
    crossing = seen.T @ levels + unseen.T @ unseen @ slopes
    squares = levels.T @ levels + slopes.T @ unseen.T @ unseen @ slopes + noise + 0.5 * np.eye(2)
    completion, cells, found = GaussianCompletion(job.model, holes), job.first_cells.copy(), []
    completion.load(cells)
    for _ in range(6000):
        completion.redraw(graph_of([], [0], [0, 1]), cells, rng)
        means = completion._done.means[0] + holes.offset
        whole = completion.model.score.matrices[0] + 91 * np.outer(means, means)
        found.append([*91 * means[2:], *whole[:, 2:].ravel()])
    assert_means(np.array(found), [*crossing.ravel(), *squares.ravel()])


@entry
def shift_alone(holes, graph, cells, done, work, rng):
    data, own = by_reference(holes), by_reference(work)
    list_terms(data, by_reference(graph), own.equations)
    shift_cells(data, by_reference(done), own.equations, own.shifting, cells, 0, rng)


@pytest.mark.thorough
@pytest.mark.parametrize("families", [([], [0], [1]), ([1, 2], [], [1])])
def test_a_shift_keeps_the_law_of_its_direction(families):
    data, was_set = weak_data(3, 25, seed=2, density=1), np.arange(25) >= 20
    holed = data.copy()
    holed.loc[:2, ["v1", "v2"]] = np.nan
    job = job_of(holed, standardize=False, interventions={"v0": was_set})
    direction, tethers = np.array([2, 2, -1]) / 3, np.outer([0.1, 0.3, 0], [0, 1, 2])
    holes = job.holes._replace(
        shifts=direction[None], shifted=np.array([[False, True, True]]), tethers=tethers
    )
    start, steps = (
        job.first_cells.reshape(3, 2),
        list(itertools.product(np.linspace(-7, 7, 41), repeat=2)),
    )
    logs = []
    for step in steps:
        cells = start + np.outer(direction, step)
        holed.loc[:2, ["v1", "v2"]] = cells + holes.offset[1:]
        scores = [naive.bge(holed[~was_set]), *[naive.bge(holed)] * 2]
        total = sum(scores[node](node, own) for node, own in enumerate(families))
        logs.append(total - (tethers[:, 1:] * cells**2).sum() / 2)
    done, cells, rng, found = new_completed(holes), start.flatten(), np.random.default_rng(0), []
    work = new_redrawing(holes, done, 2)
    complete(holes, cells, done)
    for _ in range(8000):
        shift_alone(holes, graph_of(*families), cells, done, work, rng)
        found.append(direction @ (cells.reshape(3, 2) - start))
    assert_means(np.c_[found, np.square(found)], softmax(logs) @ np.c_[steps, np.square(steps)])
    followed = done.matrices.copy()
    complete(holes, cells, done)
    np.testing.assert_allclose(followed, done.matrices, atol=1e-8)

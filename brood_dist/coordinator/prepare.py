"""From a table and settings to a job."""

from typing import Any

import numpy as np

from brood_dist.arrays import Floats, read_only
from brood_dist.chains.job import Job
from brood_dist.coordinator.starting_space import starting_preference
from brood_dist.data.table import Table
from brood_dist.score.model import Model
from brood_dist.score.prior import build_prior
from brood_dist.score.wishart import bge_score
from brood_dist.settings import Settings


def standardized(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0, ddof=1))


def prepare_job(table: Table, settings: Settings, given_start: Any = None) -> Job:
    nodes = len(table.names)
    settings = settings.for_nodes(nodes)
    assert settings.alpha_w is not None
    values = standardized(table.values) if settings.standardize else table.values
    score = bge_score(values, settings.alpha_mu, settings.alpha_w)
    log_edge = np.full((nodes, nodes), -settings.edge_penalty)
    required = np.zeros((nodes, nodes), np.int8)
    prior = build_prior(settings.prior, log_edge, required, settings.cap, settings.c_star)
    model = read_only(Model(score, prior))
    return Job(
        table.names, settings, model, starting_preference(table, model, settings, given_start)
    )

"""From a table and settings to a job."""

import numpy as np

from brood_dist.arrays import Floats, read_only
from brood_dist.chains.job import Job
from brood_dist.data.table import Table
from brood_dist.score.model import Model
from brood_dist.score.prior import build_prior
from brood_dist.score.wishart import bge_score
from brood_dist.settings import Settings


def standardized(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0, ddof=1))


def prepare_job(table: Table, settings: Settings) -> Job:
    nodes = len(table.names)
    settings = settings.for_nodes(nodes)
    assert settings.alpha_w is not None and settings.max_parents is not None
    values = standardized(table.values) if settings.standardize else table.values
    score = bge_score(values, settings.alpha_mu, settings.alpha_w)
    log_edge = np.full((nodes, nodes), -settings.edge_penalty)
    required = np.zeros((nodes, nodes), np.int8)
    prior = build_prior(settings.prior, log_edge, required, settings.max_parents, settings.c_star)
    return Job(table.names, settings, read_only(Model(score, prior)))

"""The prior on graphs that follows from the settings, the user's knowledge and time."""

from typing import Any

import numpy as np

from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.knowledge.given import Trailing
from brood_dist.data.table.table import Table
from brood_dist.data.time.window import Window, lagged_name
from brood_dist.errors import InputError
from brood_dist.files import file_name
from brood_dist.model.prior import Prior, build_prior
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled


def prior_for(table: Table, settings: Settings, knowledge: Any) -> tuple[Prior, str]:
    """Return the prior on graphs, and a description of the user's knowledge in words."""
    window = table.window
    # Knowledge may name a lagged copy of a static variable, which has no node. An edge that is
    # required from such a copy is required from the variable itself.
    whole = Window(window.variables, window.lags)
    known = read_knowledge(
        Trailing(table.knowledge) if knowledge is None and table.knowledge else knowledge,
        whole.names,
        settings.cap,
        window.lags,
        [lagged_name(n, lag) for n in table.source.left_out for lag in range(window.lags + 1)],
        table.source.encoding,
        settings.memory_limit,
    )
    in_words = known.in_words(whole.names)
    if name := file_name(knowledge):
        in_words = f"{name}. {in_words or 'It says nothing of these variables'}"
    is_gone = window.is_static[whole.variable] & (whole.lag > 0)
    children, copies = np.nonzero(known.required & is_gone)
    known.required[children, whole.variable[copies]] = True
    if known.required[window.present :].any():
        raise InputError(
            f"an edge into the past is required, and with {spelled('lags')} there are none"
        )
    log_edge = known.log_weight[np.ix_(~is_gone, ~is_gone)] - settings.edge_penalty
    required = known.required[np.ix_(~is_gone, ~is_gone)]
    log_edge[window.present :] = log_edge[np.ix_(window.is_static, ~window.is_static)] = -np.inf
    if (is_barred := (required & np.isinf(log_edge)).any(axis=1)).any():
        raise InputError(
            f"an edge into {window.names[is_barred.argmax()]!r} is required but ruled out. A "
            "column that is fixed within each series has no past, and no parent that changes"
        )
    prior = build_prior(settings.prior, log_edge, required, settings.cap, settings.c_star)
    return prior._replace(n_given=len(window.names) - window.present), in_words

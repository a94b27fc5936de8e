"""The prior on graphs that follows from the settings, the user's knowledge and time."""

from typing import Any

import numpy as np

from brood_dist.arrays import Ints, pad_rows
from brood_dist.data.knowledge.constraints import read_knowledge
from brood_dist.data.knowledge.given import Trailing
from brood_dist.data.table.table import Table
from brood_dist.data.time.window import Window, lagged_name
from brood_dist.errors import InputError
from brood_dist.files import file_name
from brood_dist.model.prior import EdgeRules, Prior, build_prior
from brood_dist.options.settings import Settings
from brood_dist.spelling import spelled
from brood_dist.system.memory import require_fit

_BYTES_OF_A_PAIR = 30  # while the knowledge is being read


def prior_for(table: Table, settings: Settings, knowledge: Any) -> tuple[Prior, str]:
    """Return the prior on graphs, and a description of the user's knowledge in words."""
    window, everyone = table.window, np.ones(len(table.window.names), bool)
    edges, required, in_words = EdgeRules.into(everyone), np.zeros((len(everyone), 0), int), ""
    if knowledge is not None or table.knowledge:
        edges, required, in_words = _known(table, settings, knowledge)
    edges = edges.without(window.lag > 0, everyone).without(window.is_static, ~window.is_static)
    is_barred = (required >= 0) & ~edges.permits(np.arange(len(required))[:, None], required)
    if is_barred.any():
        raise InputError(
            f"an edge into {window.names[is_barred.any(axis=1).argmax()]!r} is required but ruled "
            "out. A column that is fixed within each series has no past, and no parent that changes"
        )
    edges = edges.plus(-settings.edge_penalty)
    prior = build_prior(settings.prior, edges, required, settings.cap, settings.c_star)
    return prior._replace(n_given=len(window.names) - window.present), in_words


def _known(table: Table, settings: Settings, knowledge: Any) -> tuple[EdgeRules, Ints, str]:
    window = table.window
    # Knowledge may name a lagged copy of a static variable, which has no node. An edge that is
    # required from such a copy is required from the variable itself.
    whole = Window(window.variables, window.lags)
    needed = _BYTES_OF_A_PAIR * len(whole.names) ** 2
    require_fit(f"knowledge of {len(whole.names):,} variables", needed, settings.memory_limit)
    known = read_knowledge(
        Trailing(table.knowledge) if knowledge is None else knowledge,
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
    kept = np.ix_(~is_gone, ~is_gone)
    required = pad_rows([np.flatnonzero(row) for row in known.required[kept]], settings.cap)
    return EdgeRules.of(known.log_weight[kept]), required, in_words

"""The fields of every checkpoint. They are checked as they are written, and as they are read.

A group of arrays is declared as bundles of fields. It has its first bundle, and each other one
wholly or not at all. To change a field is to change the format version.
"""

from collections.abc import Mapping, Sequence

from brood_dist.errors import StoreError, quoted
from brood_dist.model.family import family_of
from brood_dist.model.spec import ModelSpec
from brood_dist.store.records import Record

Schema = Mapping[str, Sequence[str]]

_ROWS = "values counts group row_numbers series step covariates rows means scatter spare"
_JOB = {
    "format": ["version identity"],
    "run": ["names settings source findings may_turn_exact may_draw_more"],
    "model": ["json curve_mixes weights loadings variances"],
    "scoring": ["", "units first_cells"],  # once the model has been chosen
    "excerpt": ["", f"{_ROWS} ordinary total has_order"],
    "rows": ["", _ROWS],
    "prior": ["log_size log_edge kind required n_required n_given"],
    "start": ["", "preference"],
}
_TUNING = [
    "window frozen",
    "typical between measured_rounds",  # the exact kernel, with missing cells
    """rounds rounds_done phase best_score edges shares slowness watched jumps gaps completions
    has_refused_ladder cores likely betas thin sweeps""",
    "members",  # the paper's kernels
]
_STATE = [
    "generators draws",
    "times parents n_parents on_rung leg parity search_score",
    "cells clock pending_trips",  # with missing cells, or over DAGs
    "live_times live_parents live_n_parents live_on_rung live_leg live_parity",  # beside a ladder
    "graph_times graph_parents graph_n_parents latent",  # the exact kernel, with missing cells
    "order",  # the paper's kernels
    "base is_rebuilt toggles",
]


def checked_job(job: Record, store: str) -> Record:
    _check(job, _JOB, store)
    family = family_of(ModelSpec.from_json(job["model"]["json"].item()).score)
    parts = {name: ["", part.fields] for name, part in family.parts.items()}
    others = {name: [""] for name in job if name not in _JOB}
    others["views"] = [" ".join(job.get("views", ()))]  # the constants of further models
    _check(job, others | parts | {"coding": ["", *family.coding, "cell_row cell_node"]}, store)
    return job


def checked_chains(record: Record, store: str) -> Record:
    """Check the record of warm-up, or of one chain's state."""
    _check(record, {name: _TUNING if name == "tuning" else _STATE for name in record}, store)
    return record


def _check(record: Record, schema: Schema, store: str) -> None:
    for group, bundles in schema.items():
        held, (first, *others) = set(record.get(group, {})), (set(b.split()) for b in bundles)
        if odd := held ^ first.union(*(bundle for bundle in others if bundle & held)):
            raise StoreError(
                f"{store} does not fit this brood-dist's format: in {group!r} of a checkpoint, "
                f"these fields are unknown or missing: {quoted(sorted(odd))}"
            )

"""Try curves, and then an effect for each value of the whole numbers that curves do not mend."""

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.checks import findings as kinds
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.curves import require_room_for_curves
from brood_dist.choose.trials import Trial
from brood_dist.model.gaussian.design import gaussian_design
from brood_dist.model.treatment import MOST_STEPS, NUMBER, ORDERED, Treatment
from brood_dist.search.patch import MANY_NODES

_HELPS = 5 / 6  # curves cost so many slopes that they must leave less than this share of the misfit
_ROWS_OF_A_STEP = 5


def bend(chooser: Chooser) -> None:
    if "curves" not in chooser.free or not chooser.best.misfit:
        return
    # Among nearly collinear columns, curves make false links and the search takes minutes.
    if chooser.best.is_dense:
        return
    spec = chooser.reopened(chooser.best.spec, curves=True)
    if len(spec.names) > MANY_NODES:  # too many to try every variable's curves
        named = [node for own in chooser.best.faults for node in (own.node, *own.others)]
        others = set(range(len(spec.names))) - {*chooser.with_copies(spec.window.variable[named])}
        spec = spec.with_treatments({n: spec.treatments[n]._replace(curves=0) for n in others})
    require_room_for_curves(gaussian_design(*chooser.trials.scored(spec), chooser.limit))
    spec = chooser.trials.fitted(spec, chooser.prior)
    trial = chooser.tried(spec) if spec.has_curves else chooser.best
    if stepped := _stepped(chooser, trial):
        other = chooser.tried(chooser.reopened(spec.with_treatments(stepped), curves=True))
        trial = other if other.misfit < _HELPS * trial.misfit else trial
    # A variable with an equation of its own in more environments is checked on fewer rows.
    if trial.misfit < _HELPS * chooser.best.misfit and trial.changes <= chooser.best.changes:
        present = dict(zip(spec.window.variables, trial.spec.treatments, strict=False))
        curves = [name for name, own in present.items() if own.curves and not own.steps]
        steps = [name for name, own in present.items() if own.steps]
        chooser.best = trial._replace(spec=trial.spec.noting(curves=curves, steps=steps))


def _stepped(chooser: Chooser, trial: Trial) -> dict[int, Treatment]:
    bends = trial.of_kind(kinds.CURVE, kinds.MISSED_LINK, kinds.BARRED_LINK)
    causes = {int(chooser.asked.window.variable[other]) for own in bends for other in own.others}
    causes |= {node for node, own in enumerate(trial.spec.treatments) if own.curves >= 2}
    found = {
        node: with_steps(trial.spec.treatments[node], chooser.rows.values[:, node])
        for node in chooser.with_copies(causes)
    }
    return {node: own for node, own in found.items() if own}


def with_steps(own: Treatment, column: Floats, most: int = MOST_STEPS) -> Treatment | None:
    """The treatment that gives each of a few whole numbers an effect of its own."""
    values = np.unique(seen := column[~np.isnan(column)])
    is_few = 2 < len(values) <= min(most, len(seen) / _ROWS_OF_A_STEP) and not (values % 1).any()
    if not is_few or own.kind not in (NUMBER, ORDERED) or own.is_logged or own.bounds or own.steps:
        return None
    return own._replace(steps=tuple(values.tolist()), curves=len(values) - 2)

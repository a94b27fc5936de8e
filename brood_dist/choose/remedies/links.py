"""Change the priors where they lose a link that the check can see, or invent one."""

from dataclasses import replace

from brood_dist.checks import findings as kinds
from brood_dist.checks.findings import Finding
from brood_dist.choose.chooser import Chooser
from brood_dist.choose.trials import Trial
from brood_dist.model.spec import ModelSpec
from brood_dist.options.settings import MOST_PARENTS

_SAMPLE_SIZES = (4.0, 16.0, 64.0, 256.0, 1024.0)
_MORE_PARENTS = 8
_PLAIN_INTERACTION = 0.15  # of the residual variance
_FORCED, _BARRED = 40.0, -400.0  # nats
_LOST = (kinds.MISSED_LINK, kinds.BARRED_LINK)


def raise_cap(chooser: Chooser) -> None:
    """A cap that binds at a few variables is raised. A dense graph has another cause."""
    cap, nodes = chooser.settings.cap, len(chooser.asked.names)
    most = min(nodes - 1, MOST_PARENTS) if "max_parents" in chooser.free else cap
    while chooser.best.findings and cap < most and not chooser.is_wide:
        if not 0 < (chooser.best.sketch.edges.column_counts() >= cap).sum() <= max(2, nodes // 20):
            return
        cap = min(most, cap + _MORE_PARENTS)
        chooser.best = chooser.tried(chooser.best.spec.noting(max_parents=cap))


def choose_sample_size(chooser: Chooser) -> None:
    """BDeu's prior is too sparse for tables of many cells. Its weight then goes by the score."""
    if "equivalent_sample_size" in chooser.free and (lost := chooser.best.of_kind(*_LOST)):
        specs = [_with_sample_size(chooser.best.spec, size) for size in _SAMPLE_SIZES]
        prior = chooser.prior_of(specs[0])
        trial = chooser.tried(max(specs, key=lambda own: chooser.trials.sketch(own, prior).score))
        if trial.sketch.score > chooser.best.sketch.score and len(trial.of_kind(*_LOST)) < len(
            lost
        ):
            chooser.best = trial


def _with_sample_size(spec: ModelSpec, size: float) -> ModelSpec:
    options = replace(spec.options, equivalent_sample_size=size)
    return replace(spec, options=options).noting(equivalent_sample_size=size)


def mend_links(chooser: Chooser) -> None:
    """Bar the links that the check shows to be false, and add those of a plain interaction."""
    if "links" not in chooser.free:
        return
    trial, is_free = chooser.best, chooser.prior.is_optional
    is_linked = trial.sketch.edges | trial.sketch.edges.T
    false = trial.of_kind(kinds.IDLE_LINK, kinds.VANISHING_LINK, kinds.FEW_ROWS)
    changes = [(own.node, own.others[0], _BARRED) for own in false if own.others]
    for own in _plain_interactions(trial):
        changes += [(own.node, at, _FORCED) for at in own.others if not is_linked[own.node, at]]
    gains = {
        (min(a, b), max(a, b)): gain for a, b, gain in changes if is_free(a, b) or is_free(b, a)
    }
    added = tuple((int(a), int(b), gain) for (a, b), gain in gains.items())
    spec = replace(trial.spec, link_gains=trial.spec.link_gains + added)
    chooser.amend(spec.noting(links=added) if added else spec)


def _plain_interactions(trial: Trial) -> list[Finding]:
    """Each of three variables may look like the product of the others. A number is the outcome."""
    large = [own for own in trial.of_kind(kinds.INTERACTION) if own.size > _PLAIN_INTERACTION]
    large.sort(key=lambda own: (not trial.spec.treatments[own.node].classes, own.size))
    return list({frozenset([own.node, *own.others]): own for own in large}.values())

"""What a run chose of its model, why, and the options that ask for the same."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from brood_dist.errors import listed, quoted
from brood_dist.model.spec import ModelSpec
from brood_dist.results.draws import spec_of, stored_source
from brood_dist.spelling import is_command, spelled

_AS_CHOSEN = ("factors", "edge_penalty", "max_parents", "equivalent_sample_size")
_OF_COLUMNS = {
    "adjust": "adjusted for {}",
    "bent_covariates": "allowed a curved effect of the covariate {}",
    "log": "used the logs of {} to find the graph",
    "curves": "allowed curved effects of {}",
    "steps": "gave each value of {} its own effect",
    "merged": "pooled the rare levels of {}",
}
_OF_NUMBERS = {
    "max_parents": "allowed up to {} parents",
    "equivalent_sample_size": "raised BDeu's equivalent sample size to {:g}",
    "edge_penalty": "penalised each edge by {:g}, as sparser graphs predict held-out rows better",
}
_OF_MARKS = {
    "following": "The marked rows of {} still depend on a parent.",
    "changed": "The regression of {} on its parents changes too.",
    "blocked": "The marked rows of {} do not differ clearly from the others, so a drug may only "
    "have blocked its effects.",
}


def chosen_options(run: xr.DataTree) -> dict[str, Any]:
    chosen = _without_means(spec := spec_of(run))
    # No option takes the log of an amount with zeros, so such logs are left to be chosen again.
    is_shifted = any(own.shift for own in spec.treatments)
    found = {"log": chosen["log"]} if chosen.get("log") and not is_shifted else {}
    found |= {name: chosen[name] for name in _AS_CHOSEN if chosen.get(name)}
    found |= {"curves": True} if chosen.get("curves") else {}
    levelled = [*chosen.get("steps", ())]
    levelled += [name for name in chosen.get("adjust", ()) if spec.covariates[name].levels]
    levelled += [name for name in chosen.get("bent_covariates", ()) if spec.covariates[name].steps]
    if levelled:
        found["categorical"] = [*(stored_source(run).categorical or ()), *levelled]
    found |= (
        {"adjust": [n for n in spec.other_covariates if n not in chosen.get("means", ())]}
        if chosen.get("adjust")
        else {}
    )
    return found | ({"effective_rows": spec.effective_rows} if "effective_rows" in chosen else {})


def choices_in_words(run: xr.DataTree) -> tuple[str, ...]:
    """Empty if the run has the model that was asked for."""
    spec, lines = spec_of(run), []
    chosen = _without_means(spec)
    if softened := chosen.get("softened"):
        lines.append(_softened(softened))
    if names := chosen.get("unconfirmed"):
        lines.append(
            f"{_OF_MARKS['blocked'].format(quoted(names))} A wrong mark would reverse arrows, so "
            "no arrow at such a variable or its descendants is supported. If you are sure that "
            f"the targets were set, use {spelled('model', 'plain')}, which tries no other model."
        )
    if changes := list(_changes(spec, chosen)):
        last = ["and " * (len(changes) > 1) + changes[-1]]
        lines.append(f"To fit the data, the run {'; '.join(changes[:-1] + last)}.")
    if count := chosen.get("filled"):
        lines.append(f"Each of the {count:,} missing cells was filled in once, from a similar row.")
    if (spec.effective_rows or np.inf) < (rows := stored_source(run).rows_used or 0):
        reasons = " and ".join(_reasons(chosen)) or f"of {spelled('effective_rows')}"
        lines.append(
            f"When links are judged, the {rows:,} rows count as {spec.effective_rows:,.0f}, "
            f"because {reasons}. Weak links may be missing."
        )
    given = {n.replace("log", "log_columns"): own for n, own in chosen_options(run).items()}
    if options := [spelled(*own) for own in given.items()]:
        units = ", with results in logs" * ("log_columns" in given)
        lines.append(
            f"The options that give this model{units}: "
            f"{(' ' if is_command() else ', ').join(options)}"
        )
    return tuple(lines)


def _softened(found: Mapping[str, list[str]]) -> str:
    reasons = [said.format(quoted(found[n])) for n, said in _OF_MARKS.items() if found.get(n)]
    ask = "brood-dist targets RUN" if is_command() else "targets(run)"
    return (
        f"The interventions may not simply have set their targets. {' '.join(reasons)} So the run "
        f"treated each condition as an environment, and learnt what it changes. {ask} lists the "
        f"changes. If you are sure that the targets were set, use {spelled('model', 'plain')}."
    )


def _without_means(spec: ModelSpec) -> dict[str, Any]:
    """The subjects' means are covariates that no option can name."""
    chosen = dict(spec.choices)
    return chosen | {
        "adjust": [n for n in chosen.get("adjust", ()) if n not in chosen.get("means", ())]
    }


def _changes(spec: ModelSpec, chosen: Mapping[str, Any]) -> Iterator[str]:
    if outliers := chosen.get("outliers"):
        places = (
            f"{name!r} (row{'s' * (len(rows) > 1)} {listed((row + 1 for row in rows), 6)})"
            for name, rows in outliers.items()
        )
        yield f"replaced the outliers of {listed(places)} by the nearest ordinary values"
    if fixed := chosen.get("fixed"):
        yield (
            f"treated the rows as repeated measurements of {chosen['subjects']:,} subjects, and "
            f"judged the links of {quoted(fixed)} by the subjects' means"
        )
    yield from (said.format(quoted(chosen[n])) for n, said in _OF_COLUMNS.items() if chosen.get(n))
    if count := chosen.get("factors"):
        yield f"added {count} hidden factor{'s' * (count > 1)}"
    yield from (said.format(chosen[n]) for n, said in _OF_NUMBERS.items() if chosen.get(n))
    for said, sign in (
        ("ruled out {}, which failed the check", -1),
        ("added {}, which shows only as an interaction", 1),
    ):
        links = [
            f"{spec.names[a]} - {spec.names[b]}"
            for a, b, gain in chosen.get("links", ())
            if gain * sign > 0
        ]
        if links:
            yield said.format(f"the link{'s' * (len(links) > 1)} {listed(links)}")


def _reasons(chosen: Mapping[str, Any]) -> Iterator[str]:
    if chosen.get("copies"):
        yield "some rows are exact copies"
    if chosen.get("filled"):
        yield "some cells were missing"
    if chosen.get("misfits"):
        yield "the model does not fit fully"

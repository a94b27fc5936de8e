"""Describe a run's data, its model and its kernel's statistics, as labelled lines of text."""

import json

import pandas as pd
import xarray as xr

from brood_dist.data.table.table import Source
from brood_dist.errors import listed
from brood_dist.model.spec import ModelSpec
from brood_dist.notes import lines_of
from brood_dist.options.declaration import EVERY_COLUMN, Group, options_of
from brood_dist.results.draws import node_names, run_settings, spec_of, stored_source
from brood_dist.results.fitted.lookup import fitted_of
from brood_dist.spelling import spelled
from brood_dist.store.layout import TIMINGS

_SCORES = {"bge": "BGe", "bdeu": "BDeu", "dag-wishart": "DAG-Wishart"}
_MOST_NAMED = 100
_SAID_OTHERWISE = {"prior", "prior_over", "max_parents"}


def what_was_run(run: xr.DataTree) -> dict[str, str]:
    found = _data(run) | _columns(run) | {"Knowledge": stored_source(run).knowledge}
    return {label: text for label, text in (found | {"Model": _model(run)}).items() if text}


def data_notes(run: xr.DataTree) -> list[str]:
    """What was done to the data as they were read."""
    added, notes = set(spec_of(run).choices.get("adjust", ())), stored_source(run).notes
    kept = {text: [name for name in own if name not in added] for text, own in notes.items()}
    return lines_of({text: own for text, own in kept.items() if own or not notes[text]})


def data_warnings(run: xr.DataTree) -> list[str]:
    """The warnings about the data that were issued when the run began."""
    return list(stored_source(run).warnings)


def _data(run: xr.DataTree) -> dict[str, str]:
    source, spec = stored_source(run), spec_of(run)
    clock = " and ".join(filter(None, (source.clock, source.time_of_day)))
    lags = [f"{spec.lags}"] + [f"within {source.series}"] * bool(source.series)
    lags += [f"in the order of {clock}"] * bool(clock)
    has_a_part = {source.series, source.clock, source.weights, source.interventions}
    has_a_part |= {source.time_of_day, *(name for own in source.notes.values() for name in own)}
    unused = [name for name in source.left_out if name not in {*has_a_part, *spec.covariates}]
    set_rows = (f"{name} in {n:,} row{'s' * (n != 1)}" for name, n in source.set_rows.items())
    return {
        "Data": _rows(source),
        "Columns left out": listed(unused, 20),
        "Taken as missing": ", ".join(source.na_values.get(EVERY_COLUMN, ())),
        "Marked as targets" if spec.environments else "Set from outside": listed(set_rows, 20),
        "Environments": _environments(spec),
        "Lags": ", ".join(lags) * bool(spec.lags),
    }


def _environments(spec: ModelSpec) -> str:
    if not spec.environments:
        return ""
    (reference, *others), (known, is_complete, *_) = spec.environment_labels, spec.environments
    said = f"{reference} (the reference), {listed(others, 20)}"
    rest = "and there are no others" if is_complete else "and any other targets are learnt"
    return said + f". Known targets: {len(known)}, {rest}" * bool(known or is_complete)


def _rows(source: Source) -> str:
    if source.rows is None:
        return "not recorded, since the run is from an earlier release"
    rows = f"{'' if source.has_rows else 'a covariance matrix of '}{source.rows:,} rows"
    if source.weights is not None:
        rows += f", which {source.weights} counts as {source.rows_used:,}"
    elif source.rows_used != source.rows:
        rows += f", of which {source.rows_used:,} were used"
    return f"{source.file}, {rows}" if source.file else rows


def _model(run: xr.DataTree) -> str:
    settings, options = run_settings(run), spec_of(run).options
    changed = [
        spelled(own.name, getattr(holder, own.name))
        for holder in (settings, options)
        for own in options_of(holder)
        if own.group is Group.PRIORS
        and own.name not in _SAID_OTHERWISE
        and own.default not in (None, getattr(holder, own.name))  # None is settled by the data
    ]
    score = f"{_SCORES.get(options.score, options.score)} score"
    prior = f"{settings.prior} prior over {settings.prior_over.replace('dags', 'DAGs')}"
    return ", ".join([score, prior, f"at most {settings.cap} parents", *changed])


def _columns(run: xr.DataTree) -> dict[str, str]:
    """Labelled lines on the columns' treatments, missing cells, covariates and hidden factors."""
    columns, found = dict(zip(node_names(run), fitted_of(run).treatments, strict=True)), {}
    for way in dict.fromkeys(map(str, columns.values())):
        levels = {name: len(t.levels) for name, t in columns.items() if str(t) == way}
        names = [f"{name} ({count} levels)" if count else name for name, count in levels.items()]
        is_most = len(names) > max(_MOST_NAMED, len(columns) / 2)
        said = f"{len(names):,} columns, which are all the others" if is_most else ", ".join(names)
        found[f"As {way}"] = "all columns" if len(names) == len(columns) else said
    if holed := [f"{name} ({t.missing})" for name, t in columns.items() if t.missing]:
        found["Missing cells, sampled"] = ", ".join(holed)
    spec = spec_of(run)
    means, adjusted = spec.choices.get("means", ()), spec.other_covariates.items()
    if covariates := {n: own for n, own in adjusted if n not in means}:
        ways = (
            (n, f"{len(t.levels)} levels" if t.levels else str(t)) for n, t in covariates.items()
        )
        found["Adjusted for"] = ", ".join(f"{name} ({way})" for name, way in ways)
    if evidence := spec_of(run).factor_evidence:
        tried = ", ".join(
            f"{nats:+.0f} for {count}" for count, nats in enumerate(evidence) if count
        )
        found["Hidden factors"] = (
            f"{spec_of(run).factors}"
            + f", by their log evidence against none: {tried}" * bool(tried)
        )
    elif spec_of(run).factors:
        found["Hidden factors"] = str(spec_of(run).factors)
    return found


def timings(run: xr.DataTree) -> pd.DataFrame:
    """A row for each stage. It is empty for a store before format 9."""
    return pd.DataFrame.from_dict(json.loads(run.attrs.get(TIMINGS, "{}")), "index")


def projected_seconds(stages: pd.DataFrame, cores: int) -> float:
    return float((stages.cpu_seconds / cores).clip(stages.serial_seconds).sum())


def kernel_statistics(run: xr.DataTree) -> dict[str, str]:
    stats, found = run["sample_stats"].to_dataset(), {}
    if run.attrs["kernel"] == "exact" and "exchange_rate" in stats:
        return {"whole graphs accepted": f"{stats.exchange_rate.data.mean():.1%}"}
    if run.attrs["kernel"] == "exact":
        return {"draws": "independent, by dynamic programming"}
    if "acceptance" in stats:
        rates = stats.acceptance.to_series().groupby("move", sort=False).mean().dropna()
        found["moves accepted"] = listed(f"{move} {rate:.1%}" for move, rate in rates.items())
        found["slow nodes"] = (
            f"{run.attrs['slow_nodes']}, with up to {run.attrs['slow_sweeps']} extra sweeps a round"
        )
        found["tempering"] = "off"
    if "swap_rate" in stats:
        swaps = stats.swap_rate.mean(["chain", "draw"]).data
        found["tempering"] = f"{len(swaps) + 1} rungs, down to β = {run.attrs['betas'][-1]:.3g}"
        found["swap rates"] = f"{swaps.min():.2f} to {swaps.max():.2f}"
        found["round trips by chain"] = listed(stats.round_trips.sum("draw").data, 8)
    if "exchange_rate" in stats:
        found["exchanges with the ladder"] = f"{stats.exchange_rate.data.mean():.1%}"
    for move in ("births", "deaths") if "births_proposed" in stats else ():
        accepted, proposed = (
            int(stats[f"{move}_{count}"].sum()) for count in ("accepted", "proposed")
        )
        found[f"{move} accepted"] = f"{accepted} of {proposed}"
    if "space_size" in run["posterior"]:
        found["mean edges in the space"] = f"{run['posterior']['space_size'].data.mean():.1f}"
    return found

"""What the commands print. Results go to standard output and messages to standard error."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from brood_dist.results.diagnostics.verdict import Diagnosis

_WORST_SHOWN = 5
_HANGING: Any = {"subsequent_indent": "  ", "break_on_hyphens": False, "break_long_words": False}


def printable(text: object) -> str:
    """Text with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def message(kind: str, text: object) -> None:
    click.echo(f"{kind}: {printable(text)}", err=True)


def print_lines(text: str) -> None:
    """Names within it are quoted, so it has no line breaks of theirs."""
    for line in text.split("\n"):
        click.echo(printable(line))


def print_wrapped(lines: list[str]) -> None:
    for line in lines:
        click.echo(textwrap.fill(printable(line), 100, **_HANGING))


def print_table(table: pd.DataFrame, index: bool) -> None:
    shown = table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    shown = shown.rename(columns=printable)
    click.echo(shown.to_string(index=index, float_format="{:.3f}".format))


def print_timings(run: xr.DataTree) -> None:
    from brood_dist.results.diagnostics.statistics import projected_seconds, timings

    if len(table := timings(run)):
        click.echo("\nWhere the time went. The last two columns leave out compiling.")
        click.echo(table.T.assign(all=table.sum()).T.to_string(float_format="{:.1f}".format))
        times = (f"{projected_seconds(table, cores):,.0f} s on {cores}" for cores in (1, 4, 16, 64))
        click.echo(f"Projected time, by the number of cores: {', '.join(times)}.")


def print_summary(run: xr.DataTree, diagnosis: Diagnosis) -> None:
    from brood_dist.results.diagnostics.statistics import data_notes, data_warnings, what_was_run
    from brood_dist.results.draws import resamples_done, run_settings

    sizes = run["posterior"].sizes
    chains = "1 chain" if sizes["chain"] == 1 else f"{sizes['chain']} chains"
    click.echo(
        f"{sizes['node']} variables, {chains} of {sizes['draw']} draws, "
        f"kernel {run.attrs['kernel']}{' with tempering' * ('betas' in run.attrs)}, "
        f"prior over {run_settings(run).prior_over}, "
        f"seed {run.attrs['seed']}"
        + f", {resamples_done(run)} resamples"
        * (resamples_done(run) > 0)
    )
    said = [f"{label}: {text}" for label, text in what_was_run(run).items()]
    print_wrapped([*said, *data_notes(run), *(f"Warning: {text}" for text in data_warnings(run))])
    click.echo()
    print_table(diagnosis.summaries, index=True)
    if len(diagnosis.edges):
        click.echo("\nThe edges on which the chains agree least:")
        worst = diagnosis.edges.head(_WORST_SHOWN)
        print_table(worst.rename(columns={"probability": "frequency"}), index=False)
    click.echo()
    if diagnosis.converged:
        click.echo(printable(diagnosis.verdict))
    else:
        click.echo("Not converged.")
        message("warning", diagnosis.verdict)
    print_lines("\n".join([*diagnosis.choices, diagnosis.fit]))
    for caution in diagnosis.cautions:
        message("warning", caution)

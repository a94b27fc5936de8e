"""Commands that read data and make draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import brood_dist as bd
from brood_dist.cli.options import GroupedCommand, flags, given
from brood_dist.cli.printing import message, print_summary, print_table, print_wrapped
from brood_dist.options.catalogue import SAMPLE_OPTIONS
from brood_dist.options.declaration import options_of
from brood_dist.options.placement import Placement
from brood_dist.options.reading import Reading

if TYPE_CHECKING:
    import xarray as xr

    from brood_dist.run.session import Result

_ALSO_FOR_READING = ("log", "ranks", "score", "memory_limit")
_SHOWN_ROWS, _SHOWN_COLUMNS = 5, 8


def _conclude(result: Result) -> xr.DataTree:
    from brood_dist.results.unfinished import out_of_time, unfinished

    if result.was_interrupted:
        message("warning", unfinished(result.run))
        raise click.Abort
    if result.is_empty:
        click.echo("Not converged.")
        message("warning", out_of_time(result.run))
    else:
        print_summary(result.run, bd.diagnose(result.run))
    return result.run


@click.command(cls=GroupedCommand)
@click.argument("data")
@flags(SAMPLE_OPTIONS)
def sample(data: str, **options: Any) -> None:
    """Learn a network from a data file, and say how sure each edge is."""
    from brood_dist.sampling import sample_unjudged

    _conclude(sample_unjudged(data, **given(options)))


@click.command(cls=GroupedCommand)
@click.argument("data")
@click.option("--csv", "as_table", is_flag=True, help="Print the whole table as CSV instead.")
@flags([*options_of(Reading), *(o for o in SAMPLE_OPTIONS if o.name in _ALSO_FOR_READING)])
def read(data: str, as_table: bool, **options: Any) -> None:
    """Show how sample would read a data file, and what it would do to each column."""
    from brood_dist.data.files.csv_text import to_csv
    from brood_dist.reading import shown_columns

    found = bd.read(data, **given(options))
    if as_table:
        return click.echo(to_csv(found.data, "%.15g").encode(), nl=False)
    click.echo(f"{len(found.data):,} rows would be used.\n")
    print_table(shown_columns(found).reset_index(), False)
    print_wrapped([""] * bool(found.notes) + list(found.notes))
    click.echo("\nThe first rows:")
    print_table(found.data.iloc[:_SHOWN_ROWS, :_SHOWN_COLUMNS], index=False)


@click.command()
@click.argument("store", metavar="RUN")
@click.option("--draws", type=int, help="Extend each chain to this many draws in all.")
@click.option(
    "--resamples",
    type=int,
    help="Extend the run to this many resamples in all. It must have begun with some.",
)
@flags(options_of(Placement))
def resume(store: str, draws: int | None, resamples: int | None, **placement: Any) -> None:
    """Continue an interrupted run, or extend a finished one."""
    from brood_dist.run.session import resume_run

    _conclude(resume_run(store, Placement(**given(placement)), draws, resamples))


@click.command()
@click.option("--nodes", default=30, show_default=True, help="Variables in the network.")
@click.option("--rows", default=500, show_default=True, help="Observations to simulate.")
@click.option("--seed", default=1, show_default=True)
@click.option("-o", "--output", "store", metavar="RUN", help="Keep the run in this store.")
@flags(options_of(Placement))
def demo(nodes: int, rows: int, seed: int, **options: Any) -> None:
    """Simulate a network, sample it, and show what was recovered."""
    from brood_dist.sampling import sample_unjudged
    from brood_dist.validation.metrics import accuracy

    network = bd.simulate(nodes, rows, seed=seed)
    # The simulated noise has unit scale, which is what the score's prior assumes.
    run = _conclude(sample_unjudged(network.data, seed=seed, standardize=False, **given(options)))
    probability, truth = bd.edge_probabilities(run).to_numpy(), network.truth.to_numpy() > 0
    linked = probability + probability.T > 0.5
    click.echo(
        f"\nOf {truth.sum()} true edges, {(linked & truth).sum()} were recovered with probability "
        f"above 0.5, {((probability > 0.5) & truth).sum()} of them in the true direction. "
        f"False links: {(linked & ~truth & ~truth.T).sum() // 2}.\n"
    )
    print_table(accuracy(probability, truth).rename_axis(None), index=True)

"""Commands that read a stored run."""

import click

from brood_dist.cli.printing import print_summary


@click.command()
@click.argument("store", metavar="RUN")
def summary(store: str) -> None:
    """Say whether a run has converged."""
    from brood_dist.diagnostics.verdict import diagnose
    from brood_dist.store.reader import load

    run = load(store)
    print_summary(run, diagnose(run))


@click.command()
@click.argument("store", metavar="RUN")
@click.option("--matrix", is_flag=True, help="Print every probability: row = parent.")
@click.option(
    "--min-probability",
    type=click.FloatRange(0, 1),
    default=0.05,
    show_default=True,
    help="Leave less probable edges out of the list.",
)
@click.option("--plus", is_flag=True, help="Use the run's BROOD+ draws.")
def edges(store: str, matrix: bool, plus: bool, min_probability: float) -> None:
    """Print edge probabilities as CSV, most probable first."""
    from brood_dist.data.csv_text import matrix_to_csv, to_csv
    from brood_dist.results.draws import plus_draws
    from brood_dist.results.edges import edge_probabilities
    from brood_dist.store.reader import load

    run = plus_draws(load(store)) if plus else load(store)
    if matrix:
        text = matrix_to_csv(edge_probabilities(run))
    else:
        from brood_dist.diagnostics.measures import probable_edge_table

        text = to_csv(probable_edge_table(run, min_probability))
    click.echo(text.encode(), nl=False)

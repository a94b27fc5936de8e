"""Hidden factors and curves, on fresh simulations and on real tables."""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import print_table, shared_cases, spread
from benchmarks.model_checks import linear
from brood_dist.run.prepare import plan_for

PATIENCE = 60  # seconds, for a run that lacks its factors
REAL = {"stocks60.csv": slice(None), "bfi.csv": slice(25), "isoprenoid.csv": slice(None)}


def confounded(nodes, rows, factors, seed):
    """Degree 2 or 3, with weights and loadings from 0.4 to 1 of either sign."""
    rng = np.random.default_rng(seed)

    def sizes(share, *shape):
        return (rng.random(shape) < share) * rng.uniform(0.4, 1, shape) * rng.choice([-1, 1], shape)

    slopes = np.triu(sizes((2 + seed % 2) / (nodes - 1), nodes, nodes), 1)
    noise = rng.normal(size=(rows, factors)) @ sizes(0.7, factors, nodes)
    values = (noise + rng.normal(size=(rows, nodes))) @ np.linalg.inv(np.eye(nodes) - slopes)
    names = [f"x{index}" for index in range(nodes)]
    data = pd.DataFrame(values, columns=names)[rng.permutation(names)]
    return data, pd.DataFrame((slopes != 0) * 1, names, names).loc[data.columns, data.columns]


def curved(nodes, rows, seed):
    """Degree 2. Each link is a sine wave of a random phase, with up to a period in the data."""
    rng, names = np.random.default_rng(seed), [f"x{index}" for index in range(nodes)]
    truth, values = (
        np.triu(rng.random((nodes, nodes)) < 2 / (nodes - 1), 1),
        rng.normal(size=(rows, nodes)),
    )
    for child, parent in np.argwhere(truth.T):
        wave = np.sin(
            rng.uniform(0.6, 1.5) * values[:, parent] / values[:, parent].std() + rng.uniform(0, 7)
        )
        values[:, child] += rng.uniform(0.5, 1.2) * wave / wave.std()
    data = pd.DataFrame(values, columns=names)[rng.permutation(names)]
    return data, pd.DataFrame(truth * 1, names, names).loc[data.columns, data.columns]


def measured(data, truth=None, **options):
    began = time.perf_counter()
    run = bd.sample(data, model="plain", seed=1, **options)
    row = {"seconds": time.perf_counter() - began, "factors": run.attrs.get("factors")}
    if run["posterior"].sizes["draw"]:
        is_linked = bd.edge_probabilities(run, kind="skeleton") > 0.5
        row |= {"converged": bd.diagnose(run).converged, "links": is_linked.sum().sum() // 2}
        if truth is not None:
            false = (is_linked & (truth + truth.T == 0)).sum().sum() // 2
            row |= {"pr_auc": bd.evaluate(run, truth).pr_auc["dag"], "false": false / row["links"]}
    print(data.shape, options, row, file=sys.stderr)
    return row, run


def simulated_factors(first_seed):
    lines = []
    for nodes, rows in [(40, 500), (50, 1000), (100, 500), (200, 1000)]:
        tables = [confounded(nodes, rows, count, first_seed + nodes + count) for count in range(6)]
        runs = pd.DataFrame(measured(*table, factors="auto")[0] for table in tables)
        plain = measured(*tables[3], max_seconds=PATIENCE)[0]
        lines.append(
            {
                "variables × rows": f"{nodes} × {rows}",
                "right count": f"{(runs.factors == np.arange(6)).sum()} of 6",
                "converged": runs.converged.sum(),
                "PR AUC": spread(runs.pr_auc, 2),
                "false links": spread(100 * runs.false, 0) + "%",
                "seconds": spread(runs.seconds, 1),
                "without, on 3 factors": f"converged {plain.get('converged', False)}",
            }
        )
    print_table("Simulations with 0 to 5 factors", lines)


def no_factors(first_seed):
    tables = [
        bd.simulate(
            nodes, int(share * nodes), graph=graph, noise=noise, seed=first_seed + nodes
        ).data
        for nodes in (20, 40, 80, 140, 200)
        for share in (0.5, 2, 10)
        for graph, noise in (("er", "gaussian"), ("sbm", "mixture"), ("hsbm", "gaussian"))
    ]
    tables += [case.path for case in shared_cases("known/light_tunnel.csv")]
    false = sum(plan_for(own, model="plain", factors="auto").spec.factors > 0 for own in tables)
    print(f"\nTables with no factor that got any: {false} of {len(tables)}")


def real_factors(case, columns):
    data = pd.read_csv(case.path).iloc[:, columns].dropna()
    (plain, _), (fitted, _) = measured(data), measured(data, factors="auto")
    fold, densities = np.random.default_rng(0).permutation(len(data)) % 5, {0: [], "auto": []}
    for at in range(5):
        for factors, found in densities.items():
            run = bd.sample(
                data[fold != at],
                model="plain",
                factors=factors,
                seed=1,
                draws=100,
                tune=200,
                thin=4,
            )
            found += bd.log_predictive(run, data[fold == at]).tolist()
    gain = pd.Series(densities["auto"]) - densities[0]
    return {
        "table": case.name,
        "factors": fitted["factors"],
        "links": f"{plain['links']}, {fitted['links']}",
        "seconds": f"{plain['seconds']:.1f}, {fitted['seconds']:.1f}",
        "held-out log density": ", ".join(f"{np.mean(own):.2f}" for own in densities.values()),
        "gain": f"{gain.mean():+.2f} ± {gain.sem():.2f}",
        "median gain": f"{gain.median():+.2f}",
    }


def known_truth(case):
    data, edges = pd.read_csv(case.path), case.truth.to_numpy()
    truth = pd.DataFrame(0, data.columns, data.columns)
    for parent, child in edges[:, :2]:
        truth.loc[parent, child] = 1
    return data, truth


def with_curves(name, tables):
    plain, bent = (
        pd.DataFrame(measured(*t, curves=own)[0] for t in tables) for own in (False, True)
    )
    return {
        "table": name,
        "PR AUC": f"{plain.pr_auc.mean():.2f}, {bent.pr_auc.mean():.2f}",
        "times as long": spread(bent.seconds / plain.seconds, 1),
    }


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    seed, parts = 1000, sys.argv[1:] or ["curves", "factors", "real", "none"]
    for options in ({"kernel": "exact"}, {"kernel": "collapsed"}):  # compiles
        bd.sample(linear(6, 100, 0), draws=10, tune=4, **options)
        bd.sample(linear(6, 100, 0), draws=10, tune=4, curves=["x0"], **options)
    if "curves" in parts:
        known = shared_cases(*(f"known/{n}.csv" for n in ("curved1", "curved2", "light_tunnel")))
        lines = [with_curves(case.name, [known_truth(case)]) for case in known]
        sizes = [(n, noise) for n in (10, 20, 40) for noise in ("gaussian", "mixture")]
        straight = [bd.simulate(n, 1000, noise=noise, seed=seed + n)[:2] for n, noise in sizes]
        print_table("Without curves and with", [*lines, with_curves("linear", straight)])
    if "factors" in parts:
        simulated_factors(seed)
    if "real" in parts:
        cases = shared_cases(*(f"real/{name}" for name in REAL))
        print_table("Without factors and with", [real_factors(c, REAL[c.path.name]) for c in cases])
    if "none" in parts:
        no_factors(seed)


if __name__ == "__main__":
    main()

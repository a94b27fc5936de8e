"""Tables with text columns and missing cells: real ones as they are, and simulated ones."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

import brood_dist as bd
from benchmarks.common import SHARED, print_figures, print_runs, shared_cases, timed_sample

FILES = {
    "real/student.txt": ["--knowledge", SHARED / "data/real/student.knowledge.txt"],
    "real/credit.txt": [],
    "real/bikes.txt": [],
    "networks/sangiovese.csv": [],
}
LONG = [("real/infarction.txt", ["--max-seconds", 300])]


def mixed_network(nodes, rows, seed):
    """Every other variable has 2 to 4 levels, with logistic dependence on its parents."""
    rng = np.random.default_rng(seed)
    truth, effects, data = np.triu(rng.random((nodes, nodes)) < 3 / nodes, 1), [], {}
    for node in range(nodes):
        width = rng.integers(2, 5) if node % 2 else 1
        signal = np.zeros((rows, width))
        for parent in np.flatnonzero(truth[:, node]):
            weights = rng.normal(size=(effects[parent].shape[1], width))
            shift = effects[parent] @ weights
            shift -= shift.mean(axis=0)
            shift -= shift.mean(axis=1, keepdims=True) * (width > 1)
            signal += rng.uniform(0.4, 1) * shift / shift.std()
        if width == 1:
            data[f"x{node}"] = signal[:, 0] + rng.normal(size=rows)
            effects.append(data[f"x{node}"][:, None])
        else:
            codes = (softmax(signal, axis=1).cumsum(axis=1) < rng.random((rows, 1))).sum(axis=1)
            data[f"x{node}"] = np.array([*"abcd"])[codes]
            effects.append(np.eye(width)[codes])
    return pd.DataFrame(data), truth


def pr_auc(data, truth, **options):
    run = bd.sample(data, seed=1, **options)
    estimate = bd.edge_probabilities(run).to_numpy()
    return bd.evaluate(estimate, np.asarray(truth)).pr_auc["dag"], run


def simulated_mixed():
    data, truth = mixed_network(50, 1000, seed=101)
    text = list(data.columns[1::2])
    codes = data.assign(**{name: pd.factorize(data[name], sort=True)[0] for name in text})
    tertiles = codes.assign(**{n: pd.qcut(data[n], 3, labels=False) for n in data.columns[::2]})
    scores = [pr_auc(data, truth), pr_auc(codes, truth), pr_auc(tertiles, truth, score="bdeu")]
    yield "PR AUC: mixed, codes as numbers, tertiles", ", ".join(f"{s:.3f}" for s, _ in scores)


def simulated_holes():
    network = bd.simulate(50, 500, seed=101, degree=2)
    holed = network.data.mask(np.random.default_rng(0).random(network.data.shape) < 0.2)
    (modelled, run), (filled, _) = (
        pr_auc(d, network.truth) for d in (holed, holed.fillna(holed.mean()))
    )
    yield "PR AUC: modelled, mean imputation", f"{modelled:.3f}, {filled:.3f}"
    yield "Converged; complete rows", f"{bd.diagnose(run).converged}; {len(holed.dropna())}"
    cells = bd.imputed(run)
    hidden = network.data.to_numpy()[cells.row, network.data.columns.get_indexer(cells.column)]
    yield (
        "Cells within mean ± 1.645 sd",
        f"{(abs(hidden - cells['mean']) < 1.645 * cells.sd).mean():.1%}",
    )


def main():
    warnings.simplefilter("ignore", bd.BroodWarning)
    wanted, rows = sys.argv[1:], []
    if not wanted or "simulated" in wanted:
        print_figures("Simulated", dict([*simulated_mixed(), *simulated_holes()]))
    for file, flags in [*FILES.items(), *LONG]:
        for case in shared_cases(file) if Path(file).stem in (wanted or [Path(file).stem]) else ():
            case = case._replace(name=" ".join([case.name, *flags[:1]]), truth=None)
            if file in FILES:
                timed_sample(case, *flags, "--draws", 4, "--tune", 4, "--thin", 1)  # compiles
            rows.append(timed_sample(case, *flags)[0])
    print_runs("Real tables", rows)


if __name__ == "__main__":
    main()

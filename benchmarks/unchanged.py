"""Compare what a seed gives with what it gave at an earlier commit, on this machine.

python -m benchmarks.unchanged [COMMIT]

It covers the draws, the checkpoints, every result, the messages and the public interface, on a case
for each kernel, score and prior. Run it after a change that should alter none of them.
"""

import inspect
import itertools
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import brood_dist as bd

RELEASE = "4ed0822"
SHORT = {"chains": 2, "draws": 30, "tune": 60, "thin": 2}
KNOWN = {"required": [("x0", "x2")], "tiers": [["x0", "x1"], ["x4"]], "weights": [("x3", "x5", 3)]}
SET = {"x1": range(20), "x2": range(10, 40), "x4": range(20)}
WAYS = {
    **{kernel: {"kernel": kernel} for kernel in ("exact", "collapsed", "paper", "balanced")},
    "tempered": {"tempering": True},
    **{prior: {"prior": prior, "kernel": "collapsed"} for prior in ("uniform", "fair")},
    "exact over DAGs": {"prior_over": "dags"},
    "over DAGs": {"prior_over": "dags", "kernel": "collapsed"},
    "tempered over DAGs": {"prior_over": "dags", "tempering": True},
    "lags": {"lags": 1, "kernel": "collapsed"},
    "knowledge": {"knowledge": KNOWN, "save_spaces": True},
    "interventions": {"interventions": SET},
    "dropped": {"missing": "drop", "interventions": SET},
    "log": {"log": ["x0"], "standardize": False},
    "ranks": {"ranks": ["x2"], "standardize": True},
    **{start: {"kernel": "paper", "start": start} for start in ("pc", "ges", "iterative")},
}


def table(score, nodes, rows):
    data = bd.simulate(nodes, rows, degree=2.5, seed=nodes).data
    data["x0"] = np.exp(data.x0 / data.x0.std())
    binned = {"bdeu": slice(None), "mixed": slice(1, None, 2)}.get(score, slice(0))
    for at, name in list(enumerate(data))[binned]:
        data[name] = pd.qcut(data[name], 2 + at % 3, labels=False).map("dabc".__getitem__)
    return data


def cases():
    for score in ("bge", "dag-wishart", "bdeu", "mixed"):
        whole = table(score, 6, 120)
        absent = np.random.default_rng(0).random(whole.shape) < 0.06
        absent[:40] = False
        for (way, options), holes in itertools.product(WAYS.items(), ("", ", holes")):
            named = {"score": score} if score == "dag-wishart" else {}
            yield (
                f"{score}, {way}{holes}",
                whole.mask(absent & bool(holes)),
                SHORT | named | options,
            )
        yield f"{score}, 30 variables", table(score, 30, 100), {"score": score, "draws": 30}
        for other in ("bge", "bdeu", "mixed"):
            yield f"{score} as {other}", whole, SHORT | {"score": other}
    numbers = table("bge", 6, 120)
    switches = numbers.assign(x1=numbers.x1 > 0, x3=pd.qcut(numbers.x3, 3, labels=[*"lmh"]))
    for score in ("auto", "bge", "mixed"):
        yield (
            f"switches as {score}",
            switches,
            SHORT | {"score": score, "kernel": "paper", "start": "pc"},
        )
        yield (
            f"covariance as {score}",
            numbers.cov(),
            SHORT | {"score": score, "covariance_rows": 90},
        )
    yield "covariance as bdeu", numbers.cov(), {"score": "bdeu", "covariance_rows": 90}
    yield "crowded", bd.simulate(40, 200, degree=8, seed=0).data, {"max_parents": 2, "draws": 30}
    yield "100 variables", bd.simulate(100, 60, seed=0).data, {"draws": 30, "standardize": False}
    yield "25 over DAGs", bd.simulate(25, 60, seed=0).data, {"draws": 30, "prior_over": "dags"}


def exported(run, path):
    bd.write_graph(bd.best_graph(run), path, run=run, overwrite=True)
    return path.read_text()


def results(data, options, folder):
    """Each by name, as a function."""
    store = folder / "run.zarr"
    yield "sample", lambda: bd.sample(data, seed=1, store=store, **options).attrs
    if not store.exists():
        return
    run = bd.load(store)
    for group in run.children:
        for name, array in run[group].items():
            yield f"{group}/{name}", array.to_numpy
    for path in sorted(store.glob("checkpoint/*.npz")):
        with np.load(path) as record:
            for key in set(record) - {"format/identity"}:
                yield f"{path.name}/{key}", lambda key=key: record[key]
    yield "verdict", lambda: repr(bd.diagnose(run))
    yield "consensus", lambda: list(bd.consensus_graph(run).edges(data=True))
    yield "effect", lambda: bd.causal_effect(run, "x0", "x2").data
    yield "imputed", lambda: bd.imputed(run).to_csv()
    yield "density", lambda: bd.log_predictive(run, data[50:54]).to_csv()
    for target in ("x0", "x1"):
        yield f"predict {target}", lambda t=target: bd.predict(run, data[50:54], t).to_csv()
    for ending in ("json", "bif"):
        yield ending, lambda ending=ending: exported(run, folder / f"graph.{ending}")
    yield "resumed", lambda: bd.resume(store, draws=40).sample_stats.lp.to_numpy()


def interface():
    from brood_dist.cli.main import commands

    for name in bd.__all__:
        if inspect.isfunction(member := getattr(bd, name)):
            yield name, str(inspect.signature(member))
    for name, command in commands.commands.items():
        yield (
            f"command {name}",
            [(p.opts, p.secondary_opts, str(p.default)) for p in command.params],
        )


def record(output):
    """Runs in a process of its own, on whichever brood_dist is on its path."""
    found = dict(interface())
    for case, data, options in cases():
        with tempfile.TemporaryDirectory() as folder:
            for name, compute in results(data, options, Path(folder)):
                with warnings.catch_warnings(record=True, action="always") as caught:
                    try:
                        value = compute()
                    except bd.BroodError as error:
                        value = f"refused: {error}"
                said = [w.message for w in caught if issubclass(w.category, bd.BroodWarning)]
                found[f"{case}: {name}"] = value
                found[f"{case}: {name} says"] = [str(text).replace(folder, "") for text in said]
    Path(output).write_bytes(pickle.dumps(found))


def is_same(old, new):
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return (old.dtype, old.shape, old.tobytes()) == (new.dtype, new.shape, new.tobytes())
    return type(old) is type(new) and old == new


def compare(old_file, new_file):
    old, new = (pickle.loads(Path(file).read_bytes()) for file in (old_file, new_file))
    changed = [key for key in old | new if not is_same(old.get(key), new.get(key))]
    for key in changed:
        print(f"{key}\n  was {old.get(key)!r:.300}\n  is  {new.get(key)!r:.300}")
    print(f"{len(changed)} of {len(old | new)} differ, over {len(list(cases()))} cases")
    return bool(changed)


def main(commit=RELEASE):
    from benchmarks.common import SCRATCH, TOP, checked_out

    code = "import runpy, sys; runpy.run_path(sys.argv[1])['record'](sys.argv[2])"
    files = SCRATCH / "old.pickle", SCRATCH / "new.pickle"
    for source, file in zip((checked_out(commit), TOP), files, strict=True):
        call = [sys.executable, "-P", "-c", code, __file__, file]
        subprocess.run(call, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
    sys.exit(compare(*files))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The problems by which warm-up is judged."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import brood_dist as bd
from benchmarks.common import SHARED
from benchmarks.hard_problems import KINDS, hard_data
from benchmarks.real_tables import mixed_network
from benchmarks.user_data import categorical_case

COLLAPSED, DAGS = {"kernel": "collapsed"}, {"prior_over": "dags"}


class Problem(NamedTuple):
    group: str
    make: Callable  # the data, from a seed
    options: dict
    is_exact: bool = False  # whether it has an exact answer

    @property
    def is_simulated(self):
        return getattr(self.make, "func", None) not in (whole, first_columns)

    @property
    def is_present(self):
        """The shared files are not part of this project."""
        return self.is_simulated or whole(self.make.args[0], 0).exists()


def simulated(graph, nodes, rows, seed):
    return bd.simulate(nodes, rows, graph=graph, seed=seed).data


def categories(seed):
    return pd.read_csv(categorical_case(50, 5000, seed).path)


def mixed(seed):
    return mixed_network(50, 1000, seed)[0]


def parity(seed):
    """Three columns are each the parity of two others, which say nothing alone."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(4000, 60))
    bits[:, :3] = bits[:, 3:6] ^ bits[:, 6:9] ^ (rng.random((4000, 3)) < 0.3)
    return pd.DataFrame(bits).map("ab".__getitem__).add_prefix("v")


def holed(nodes, seed):
    data = bd.simulate(nodes, 500, seed=seed, degree=2).data
    return data.mask(np.random.default_rng(seed).random(data.shape) < 0.1)


def whole(file, seed):
    return SHARED / "data" / file


def first_columns(file, columns, seed):
    return pd.read_csv(whole(file, seed)).iloc[:, :columns].dropna()


def _problems():
    for graph, nodes, rows in [
        *(("er", 80, 40), ("er", 80, 160), ("er", 80, 800), ("sbm", 80, 160)),
        *(("er", 200, 100), ("er", 200, 400), ("er", 200, 2000), ("hsbm", 200, 400)),
        ("er", 500, 1000),
    ]:
        make = partial(simulated, graph, nodes, rows)
        yield f"{graph}{nodes}_n{rows}", Problem("The paper's models", make, {})
    group = "Categorical and mixed"
    yield "categories50", Problem(group, categories, {"score": "bdeu"})
    yield "parity60", Problem(group, parity, {})
    yield "mixed50", Problem(group, mixed, {})
    for name in ("alarm", "hailfinder", "win95pts"):
        yield name, Problem(group, partial(whole, f"networks/{name}.csv"), {})
    for kind in KINDS:
        for nodes, rows in ((13, 300), (16, 10_000), (18, 3000), (20, 1000)):
            make = partial(hard_data, kind, nodes, rows)
            yield f"{kind.split()[0]}{nodes}", Problem("Hard problems", make, COLLAPSED, True)
    group = "Real tables"
    yield "sachs", Problem(group, partial(whole, "sachs.tsv"), COLLAPSED | {"log": True}, True)
    yield "wine", Problem(group, partial(whole, "wine_red.tsv"), COLLAPSED, True)
    for name, columns in (("bfi", 25), ("isoprenoid", 22), ("stocks60", 22)):
        make = partial(first_columns, f"real/{name}.csv", columns)
        yield f"{name}[:{columns}]", Problem(group, make, COLLAPSED, True)
    for file in ("real/isoprenoid.csv", "real/stocks60.csv", "real/student.txt"):
        yield file[5:-4], Problem(group, partial(whole, file), {})
    for name in ("ecoli70", "arth150"):
        yield name, Problem(group, partial(whole, f"{name}.csv"), {})
    group = "Missing cells"
    for nodes in (16, 50):
        yield f"holed{nodes}", Problem(group, partial(holed, nodes), {})
    for file in ("real/credit.txt", "real/bridges.txt", "real/bfi.csv"):
        yield file[5:-4], Problem(group, partial(whole, file), {})
    group = "Over DAGs"
    yield "dags_alarm", Problem(group, partial(whole, "networks/alarm.csv"), DAGS)
    yield "dags_er80_n160", Problem(group, partial(simulated, "er", 80, 160), DAGS)
    yield "dags_er200_n400", Problem(group, partial(whole, "er200_n400.csv"), DAGS)


PROBLEMS = dict(_problems())

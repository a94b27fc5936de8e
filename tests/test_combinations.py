"""Every pair of options, under every score, gives the truth or is refused.

A new score joins by a line in SCORES, an option by a line in OPTIONS, and a result by a function
under `@check`. What is refused is listed in REFUSED.

CI tries many pairs in one run, by GROUPS. A pair that no group stands for has its own run there.
`make test-all` gives every pair its own run.
"""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest

import brood_dist as bd
from tests.helpers import sample
from tests.world import LEVELS, NODES, SIGNS, SLOPES, World

SCORES = {"bge": "", "dag-wishart": "", "bdeu": "abcde", "mixed": "a"}  # with their categories
OPTIONS = {
    "holes": {},
    "lags": {"lags": 1, "series": "who"},
    "interventions": {"interventions": "set"},
    "knowledge": {"knowledge": {"tiers": [["a", "b"], ["c", "e"], ["d"]]}},
    "log": {"log": ["d"]},
    "ranks": {"ranks": ["b"]},
    "dags": {"prior_over": "dags"},
    "weights": {"weights": "count"},
    "resamples": {"resamples": 4},
    "factors": {"factors": "auto"},
    "adjust": {"adjust": ["site", "age"], "categorical": ["site"]},
    "curves": {"curves": True},
    "discount": {"effective_rows": 4000},
}

# (the score and the options that a case must have or -lack, the checks or "" for all, the message)
REFUSED = [
    ("bdeu log", "", "log applies to numbers, and these are categories: 'd'"),
    ("bdeu ranks", "", "ranks applies to numbers, and these are categories: 'b'"),
    ("bdeu factors", "", "score 'bdeu' cannot use factors"),
    ("bdeu adjust", "", "score 'bdeu' cannot use adjust"),
    *[(f"{score} curves", "", "cannot use curves") for score in ("bge", "dag-wishart", "bdeu")],
    ("lags adjust", "predict_without_a_covariate", "every new row needs a value.*'site'"),
    ("lags weights", "", "weights cannot go with lags"),
    ("holes lags", "imputed", "rows were dropped"),
]

# Options that are tried in one run. Few runs hold every pair that is not refused.
OF_NUMBERS = [
    "interventions log weights resamples factors",
    "holes knowledge dags weights adjust",
    "lags knowledge log ranks factors discount",
    "lags interventions ranks dags resamples",
    "holes interventions knowledge resamples adjust",
    "holes log dags factors adjust",
    "ranks weights adjust discount",
    "holes interventions knowledge log dags resamples factors discount",
]
WITH_CURVES = [
    "holes weights resamples adjust curves",
    "lags interventions knowledge ranks curves",
    "log dags factors curves discount",
]
OF_CATEGORIES = [
    "holes interventions knowledge dags weights discount",
    "lags interventions knowledge dags resamples discount",
    "holes weights resamples",
]
GROUPS = {
    "bge": OF_NUMBERS,
    "dag-wishart": OF_NUMBERS,
    "bdeu": OF_CATEGORIES,
    "mixed": OF_NUMBERS + WITH_CURVES,
}

SUBJECTS, STEPS = 100, 100


def error_of(parameters):
    """4.5 errors of a law's estimate, in units of its spread. Half the rows go into any law."""
    return 4.5 * np.sqrt(parameters / (SUBJECTS * STEPS / 2))


world_of = functools.cache(World)  # so that cases share its simulated effects


class Case:
    def __init__(self, name):
        score, *self.options = name.split()
        has = [option in self.options for option in ("lags", "factors", "adjust", "curves")]
        has[1] &= score != "bdeu"  # the factor's signs are numbers
        self.world, rng = world_of(SCORES[score], *has), np.random.default_rng(0)
        self.hidden = self.world.series(SUBJECTS, STEPS, rng, functools.partial(self._set_to, rng))
        self.hidden["set"] = self.hidden.step.map(self._set_at)
        self.data = self._with_holes(rng) if "holes" in self.options else self.hidden
        self.new_rows = self.world.series(1, 6, rng).drop(columns=[*SIGNS, "u"], errors="ignore")
        self.given = {"score": score, "chains": 2, "draws": 150, "tune": 40, "thin": 2}
        for option in self.options:
            self.given |= OPTIONS[option]
        if score == "dag-wishart" and "holes" in self.options:
            # Its posterior gives b -> c only 0.93, and 300 draws cannot tell that from 0.9.
            self.given["draws"] = 2000

    @functools.cached_property
    def run(self):
        shown = self.shown(self.data)
        if "weights" in self.options:  # with wrong rows that count 0. Counts of 2 would be too sure
            wrong = shown[:500].assign(c=shown.c[500:1000].to_numpy(), count=0)
            shown = pd.concat([shown.assign(count=1), wrong])
        return sample(shown, **self.given)

    def _set_at(self, step):
        return {0: "a", 1: "a", 2: "d"}.get(step % 8, "") * ("interventions" in self.options)

    def _set_to(self, rng, step):
        node = self._set_at(step)
        if node in self.world.categories:
            return {node: rng.integers(3 if node == "a" else 2, size=SUBJECTS)}
        return {node: rng.normal(0.5, 1, SUBJECTS)} if node else {}

    def _with_holes(self, rng):
        """b is missing at random. Lags drop such rows, so there it is by pure chance."""
        data = self.hidden.copy()
        most = (
            0.5 if "b" in self.world.categories else 0.95
        )  # a category needs its rows in each cell
        of_b = 0.05 if "lags" in self.options else most * (data.c > 0.5)
        for node, chance in {"a": 0.05, "b": of_b, "d": 0.05}.items():
            data.loc[(rng.random(len(data)) < chance) & (data.set != node), node] = np.nan
        return data

    def in_data_units(self, node, values):
        bends = {("d", "log"): np.exp, ("b", "ranks"): lambda b: b + np.sinh(b / 2)}
        return next(
            (f for (n, o), f in bends.items() if n == node and o in self.options), lambda v: v
        )(values)

    def shown(self, rows):
        """As the user has them."""
        marks = [self.given.get(option) for option in ("series", "interventions")]
        shown = rows.filter([*self.world.nodes, *self.world.covariates, *marks]).copy()
        for node in NODES:
            if node in self.world.categories:
                shown[node] = rows[node].map(lambda code: LEVELS[int(code)], na_action="ignore")
            else:
                shown[node] = self.in_data_units(node, rows[node])
        return shown

    def unit_of_b(self):
        """A normal score is one standard deviation."""
        return self.hidden.b.std() if "ranks" in self.options else 1.0

    def assert_is_the_law(self, found, node, rows, error, was_set=()):
        """Of a node in the last of these rows: by level, or as `mean` and `sd`."""
        rows = rows.copy()
        rows.loc[rows.index[-1], node] = np.nan
        particles, weights, _ = self.world.given(rows, was_set)
        error += 4.5 * np.sqrt(weights @ weights)
        if node in self.world.categories:
            true = np.bincount(particles[node].astype(int), weights)
            assert (
                abs(found[LEVELS[: len(true)]] - true)
                < error * np.sqrt(true * (1 - true)) + error**2 / 4.5
            ).all()
        else:
            values = self.in_data_units(node, particles[node])
            mean = weights @ values
            sd = np.sqrt(weights @ (values - mean) ** 2)
            assert abs(found["mean"] - mean) < error * sd and abs(found["sd"] - sd) < error * sd


CHECKS = {}


def check(*needs):
    """It is made in the cases that have these options."""
    return lambda function: CHECKS.setdefault(function.__name__, (set(needs), function))[1]


@check()
def edges(case):
    found = bd.edge_probabilities(case.run)
    true = {*SLOPES, *((f"{parent}[t-1]", child) for parent, child in case.world.past_slopes)}
    bent = [("e", "u")] * ("curves" in case.options)
    links = {frozenset(pair) for pair, value in (found + found.T).stack().items() if value > 0.5}
    assert links == set(map(frozenset, [*true, *bent]))
    is_open = not {"knowledge", "interventions"} & set(case.options)
    assert all(found.loc[edge] > 0.9 for edge in true - ({("a", "e")} if is_open else set()))
    assert bd.consensus_graph(case.run).to_undirected().edges["a", "e"]["decided"] != is_open


@check()
def the_model_fits(case):
    assert bd.check(case.run).passed and bd.consensus_graph(case.run).edges["c", "d"]["supported"]


@check("factors")
def the_factor(case):
    loadings = case.run["constant_data"]["loadings"].to_pandas()
    assert case.run.attrs["factors"] == 1 and not bd.check(case.run).factors
    numbers = case.hidden[[n for n in case.world.nodes if n not in case.world.categories]]
    if "adjust" in case.options:
        terms = pd.get_dummies(case.hidden.site).assign(age=case.hidden.age).to_numpy(float)
        numbers = numbers - terms @ np.linalg.lstsq(terms, numbers)[0]
    true = numbers.corrwith(case.hidden.factor)
    assert (abs(loadings[0][true.index] - true) < error_of(1)).all()


@check("adjust")
def predict_without_a_covariate(case):
    rows = case.new_rows[:2].drop(columns="site")
    found = bd.predict(case.run, case.shown(rows), "c").loc[1]
    case.assert_is_the_law(
        found, "c", rows, error_of(16) + 4.5 / np.sqrt(250)
    )  # of 250 rows' sites


@check("curves")
def predict_along_the_curve(case):
    for value in (-3.0, 0.0, 3.0):
        rows = case.new_rows[:2].assign(e=value, u=0.0)
        found = bd.predict(case.run, case.shown(rows), "u").loc[1]
        case.assert_is_the_law(found, "u", rows, error_of(16))


@check("curves")
def effect_along_the_curve(case):
    found = bd.causal_effect(case.run, "e", "u", contrast=(0, 3))
    found = found.data[found.data != 0]  # the draws in which e is the cause
    assert abs(found.mean() - 2 * (1 - np.exp(-9 / 8))) < error_of(16)


@check("resamples")
def resampled_edges(case):
    found = bd.edge_probabilities(case.run, kind="skeleton", resampled=True)
    true = [*SLOPES, *((f"{parent}[t-1]", child) for parent, child in case.world.past_slopes)]
    true += [("e", "u")] * ("curves" in case.options)
    assert all(found.loc[edge] > 0.9 for edge in true)
    assert (found > 0.9).sum(axis=None).sum() == 2 * len(true)


@check()
def effect(case, lag=0):
    found = bd.causal_effect(case.run, f"b[t-{lag}]" if lag else "b", "d")
    true = case.world.effect("b", lag, "d") * case.unit_of_b()
    # Quantiles, since the rare graph that has no path gives exactly 0.
    low, middle, high = np.quantile(found, [0.16, 0.5, 0.84])
    assert (
        abs(middle - true)
        < 4.5 * (high - low) / 2
        < 0.2 * (1 if "d" in case.world.categories else true)
    )


@check()
def no_effect_backwards(case):
    assert (bd.causal_effect(case.run, "d", "b") != 0).mean() < 0.1


@check()
def effect_between_levels(case):
    run = case.run
    if "a" in case.world.categories:
        found = bd.causal_effect(run, "a", "c", contrast=("r", "q"))
        low, middle, high = np.quantile(found, [0.16, 0.5, 0.84])
        true = case.world.effect("a", 0, "c", (2, 1))
        assert abs(middle - true) < 4.5 * (high - low) / 2 < 0.2 * true
    else:
        with pytest.raises(bd.BroodError, match="'a' is a number"):
            bd.causal_effect(run, "a", "c", contrast=("r", "q"))


@check("lags")
def effect_through_the_past(case):
    effect(case, lag=1)


@check("lags")
def ancestors_through_the_past(case):
    assert bd.edge_probabilities(case.run, kind="ancestor").loc["a[t-1]", "d"] > 0.9


@check("lags", "knowledge")
def knowledge_of_the_past(case):
    run = sample(case.shown(case.data), **case.given | {"knowledge": {"forbidden": [("c", "d")]}})
    assert bd.edge_probabilities(run).loc["c[t-1]", "d"] == 0


@check()
def predict(case):
    rows = case.new_rows.copy()
    rows.loc[2, "e"] = rows.loc[5, "c"] = np.nan
    for node in "abd":
        found = bd.predict(case.run, case.shown(rows), node)
        for row in (1, 2, 5):
            case.assert_is_the_law(found.loc[row], node, rows.loc[row - 1 : row], error_of(16))


@check()
def predict_from_nothing(case):
    rows = case.new_rows[:2].copy()
    rows.loc[1, NODES] = np.nan
    case.assert_is_the_law(
        bd.predict(case.run, case.shown(rows), "a").loc[1], "a", rows, error_of(2)
    )


@check("lags")
def predict_past_a_hole(case):
    rows = case.new_rows[:3].copy()
    rows.loc[0, "b"] = 1 if "b" in case.world.categories else 2.5
    rows.loc[1:, NODES] = np.nan
    case.assert_is_the_law(
        bd.predict(case.run, case.shown(rows), "b").loc[2], "b", rows, error_of(3)
    )


@check("interventions")
def predict_in_a_set_row(case):
    rows = case.new_rows[:2].assign(set=["", "d"])
    rows.loc[1, NODES] = [0, np.nan, np.nan, 1, np.nan]
    case.assert_is_the_law(
        bd.predict(case.run, case.shown(rows), "c").loc[1], "c", rows, error_of(4), "d"
    )


@check()
def predict_what_if(case):
    rows = case.new_rows[:2].copy()
    # e keeps a likely value. An unlikely one would be evidence for a graph in which c reaches it.
    rows.loc[1, [*"abcd"]] = [np.nan, np.nan, 1, np.nan]
    shown = case.shown(rows)
    for node in "ad":
        found = bd.predict(case.run, shown, node, do={"c": shown.c[1]})
        case.assert_is_the_law(found.loc[1], node, rows, error_of(4), "c")


@check()
def log_predictive(case):
    rows = case.new_rows.copy()
    rows.loc[5, "c"] = np.nan
    found = bd.log_predictive(case.run, case.shown(rows))[1:]
    true = [case.world.given(rows.loc[row - 1 : row])[2] for row in found.index]
    true += np.log(case.unit_of_b()) - rows.d[1:] * ("log" in case.options)
    assert abs(found - true).mean() < error_of(16)


@check("holes")
def imputed(case):
    cells = bd.imputed(case.run)
    for node, own in cells.groupby("column"):
        is_category = node in case.world.categories
        laws = (
            own.pivot(index="row", columns="level", values="probability")
            if is_category
            else own.set_index("row")
        )
        assert list(laws.index) == list(np.flatnonzero(case.data[node].isna()))
        for row in laws.index[:5]:
            was_set, error = case.data.set[row], error_of(16) + 4.5 / np.sqrt(cells.ess.median())
            case.assert_is_the_law(laws.loc[row], node, case.data.loc[[row]], error, was_set)
        hidden = case.hidden[node][laws.index]
        if is_category:
            misses = pd.get_dummies(LEVELS[hidden.astype(int)]).to_numpy() - laws.to_numpy()
        else:
            scores = (case.in_data_units(node, hidden) - laws["mean"]) / laws.sd
            misses = np.column_stack([scores, scores**2 - 1])
        # The estimate of the law doubles the variance at most.
        assert (
            abs(misses.mean(axis=0)) < 4.5 * misses.std(axis=0) * np.sqrt(2 / len(misses))
        ).all()


def entries(table, name, result):
    has = {*name.split(), *(f"-{option}" for option in OPTIONS if option not in name.split())}
    rows = [(checks.split(), text) for words, checks, text in table if set(words.split()) <= has]
    return [text for checks, text in rows if result in checks or not checks]


def results_of(name):
    """The checks of a case. A run that is itself refused needs only one."""
    if entries(REFUSED, name, None):
        return ["edges"]
    return [result for result, (needs, _) in CHECKS.items() if needs <= set(name.split())]


def expected(name, result):
    return entries(REFUSED, name, result)


def stands_for(group, name):
    """Whether the group has the case's score and options, and expects the same of each result."""
    return set(name.split()) <= set(group.split()) and all(
        expected(group, result) == expected(name, result) for result in results_of(name)
    )


def cases():
    """A score with one option is among the quick tests. DAG-Wishart shares most code with BGe."""
    for score in SCORES:
        groups = [f"{score} {options}" for options in GROUPS.get(score, [])]
        yield from ((group, [pytest.mark.thorough]) for group in groups)
        for size in range(3):
            for options in itertools.combinations(OPTIONS, size):
                name = " ".join([score, *options])
                if size < 2 - (score == "dag-wishart"):
                    yield name, []
                else:
                    is_covered = any(stands_for(group, name) for group in groups)
                    yield name, [pytest.mark.sweep if is_covered else pytest.mark.thorough]


COMBINATIONS = [
    pytest.param(name, result, marks=marks, id=f"{name}: {result}")
    for name, marks in cases()
    for result in results_of(name)
]
case_of = functools.lru_cache(2)(Case)


@pytest.mark.parametrize(("name", "result"), COMBINATIONS)
def test_it_is_true_or_refused(name, result):
    if messages := entries(REFUSED, name, result):
        with pytest.raises(bd.BroodError, match="|".join(messages)):
            CHECKS[result][1](case_of(name))
    else:
        CHECKS[result][1](case_of(name))


@pytest.mark.parametrize("score", SCORES)
def test_without_the_sweep_every_result_is_still_tried_under_every_pair(score):
    tried = [own.values for own in COMBINATIONS if pytest.mark.sweep not in own.marks]
    found = {
        (frozenset(options), result, repr(expected(name, result)))
        for name, result in tried
        if name.split()[0] == score
        for size in range(3)
        for options in itertools.combinations(name.split()[1:], size)
    }
    for options in map(frozenset, [(), *itertools.product(OPTIONS, repeat=2)]):
        name = " ".join([score, *options])
        for result in results_of(name):
            assert (options, result, repr(expected(name, result))) in found

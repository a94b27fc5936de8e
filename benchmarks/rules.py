"""Switch off each rule of warm-up in turn, on those of the suite's problems that it is meant for.

python -m benchmarks.rules [--seeds 2] [RULE ...]
"""

import argparse
import functools
import math
from contextlib import nullcontext
from unittest.mock import patch

import pandas as pd

from benchmarks.common import print_table
from benchmarks.suite import FIRST_SEED, finished, submitted, summary, workers
from benchmarks.suite_cases import PROBLEMS
from brood_dist.sampler.chains.job import Job
from brood_dist.search.policy import SearchPolicy

FEW_ROWS, MANY_ROWS = ["er80_n40", "er200_n100"], ["er200_n400", "er200_n2000"]
PATCHY, TEMPERED = [*FEW_ROWS, "stocks60"], ["hidden18", "bfi[:25]"]
DENSE = ["dense16", "dense18", "dense20", "hidden18"]


def changed(part, **values):
    usual = getattr(Job, part).fget
    return patch.object(Job, part, property(lambda job: usual(job)._replace(**values)))


def policy(**values):
    return lambda: changed("policy", **values)


def replaced(function, twin):
    return lambda: patch(f"brood_dist.sampler.warmup.{function}", twin)


RULES = {
    "lifted cap": (policy(search=SearchPolicy(lifted_cap=0)), ["hsbm200_n400"]),
    "catching up": (policy(attempts=0), FEW_ROWS),
    "further windows": (policy(most_windows=0), ["er500_n1000"]),
    "sweeps by node": (replaced("effort._dragged", lambda own, _: own.max() + 0 * own), PATCHY),
    "neighbours' sweeps": (replaced("effort._dragged", lambda own, _: own), PATCHY),
    "unseen modes": (replaced("effort._for_unseen_modes", lambda *_: 0), PATCHY),
    "least work": (policy(least_work=0), ["alarm", "hailfinder"]),
    "sweeps for a ladder": (replaced("effort._for_a_ladder", lambda _: 1), DENSE),
    "weak parents": (lambda: changed("mix", weak_parents=0), MANY_ROWS),
    "promise": (replaced("cores._promises", lambda _: []), MANY_ROWS),
    "large cores": (policy(most_entries=0), ["stocks60", *TEMPERED]),
    "pairs": (policy(pair_share=0), ["parity60"]),
    "chance pairs": (replaced("scouting.scout_contrasts", lambda *_: []), ["er500_n1000"]),
    "scouts": (policy(reinsertions=0), FEW_ROWS),
    "jumps between chains": (replaced("jumps._between_chains", lambda _: []), FEW_ROWS),
    "tempering": (policy(stuck=math.inf), TEMPERED),
}


def without(rule):
    return RULES[rule][0]() if rule else nullcontext()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("rules", nargs="*", default=list(RULES))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    given, pool, futures = parser.parse_args(), workers(2), []
    # A problem's runs follow each other, since the machine's speed drifts.
    for seed in range(given.first_seed, given.first_seed + given.seeds):
        for name in (name for name, problem in PROBLEMS.items() if problem.is_present):
            rules = [rule for rule in given.rules if name in RULES[rule][1]]
            for rule in ["", *rules] if rules else []:
                change = functools.partial(without, rule)
                futures.append((rule, submitted(pool, name, seed, change)))
    table = pd.DataFrame([finished(future, rule=rule) for rule, future in futures])
    lines = []
    for rule in given.rules:
        off, on = (table[(table.rule == r) & table.name.isin(RULES[rule][1])] for r in (rule, ""))
        pairs = {name: f"{summary(on)[name]}; {figure}" for name, figure in summary(off).items()}
        lines.append({"rule": rule} | pairs)
    print_table("With the rule; without it", lines)


if __name__ == "__main__":
    main()

"""Write one graph, with the posterior means of its probability tables, as a BIF file."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from brood_dist.errors import InputError
from brood_dist.results.fitted.base import Arcs, Export, Parents
from brood_dist.results.fitted.categorical.bif_names import level_words, variable_words
from brood_dist.results.fitted.categorical.tables import CountTables

_MOST_TABLE_ENTRIES = 1 << 22


def as_bif(
    tables: CountTables,
    names: Sequence[str],
    labels: Sequence[Sequence[str]],
    families: Parents,
    arcs: Arcs,
) -> Export:
    words, states = variable_words(names), [level_words(levels) for levels in labels]
    word_of = dict(zip(names, words, strict=True))
    # Readers of BIF differ on properties, and all pass over comments.
    lines = [f"// undecided: {word_of[a]} -> {word_of[b]}" for a, b in arcs if not arcs[a, b]]
    lines, renamed = [*lines, "network brood_dist {", "}"], []
    for name, word, levels, written in zip(names, words, labels, states, strict=True):
        kind = f"  type discrete [ {len(levels)} ] {{ {', '.join(written)} }};"
        lines += [f"variable {word} {{", kind, "}"]
        renamed += [(name, "", word, "")] * (name != word)
        renamed += [(name, a, word, b) for a, b in zip(levels, written, strict=True) if a != b]
    for node, parents in enumerate(families):
        shape = tables.levels[[*parents, node]].tolist()
        if math.prod(shape) > _MOST_TABLE_ENTRIES:
            raise InputError(
                f"the table of {names[node]!r} would be too large: {math.prod(shape):,} entries"
            )
        weights = (tables.dirichlet(node, parents, each) for each in range(tables.completions))
        chances = sum(own / own.sum(axis=-1, keepdims=True) for own in weights)
        given = f" | {', '.join(words[parent] for parent in parents)}" * bool(parents)
        lines.append(f"probability ( {words[node]}{given} ) {{")
        rows = np.reshape(chances / tables.completions, (-1, shape[-1]))
        for cell, row in zip(itertools.product(*(states[p] for p in parents)), rows, strict=True):
            start = f"({', '.join(cell)})" if parents else "table"
            lines.append(f"  {start} {', '.join(f'{chance:.15f}' for chance in row)};")
        lines.append("}")
    return Export("\n".join([*lines, ""]), renamed)

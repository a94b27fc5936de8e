"""Tetrad's files of knowledge and of graphs."""

import fnmatch
import itertools
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from brood_dist.errors import InputError

_PAIRS = {"forbiddirect": "forbidden", "requiredirect": "required"}
_GROUPS = {"forbiddengroup": "forbidden", "requiredgroup": "required"}
_SECTIONS = ("addtemporal", *_PAIRS, *_GROUPS)
_EDGE = re.compile(r'(?:\d+\.\s+)?("[^"]+"|.+?)\s+([-<o]-[->o])\s+("[^"]+"|\S+).*')


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate((line.strip() for line in text.splitlines()), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(("//", "#"))]


def is_knowledge(text: str) -> bool:
    return any(line.lower() in ("/knowledge", *_SECTIONS) for _, line in _lines(text)[:1])


def read_knowledge_text(text: str, names: Sequence[str], source: str) -> dict[str, Any]:
    """The same knowledge as a mapping in our own format."""
    known: dict[str, Any] = {"tiers": {}, "forbidden": [], "required": []}
    section, causes = "", None
    for number, line in _lines(text):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s,]+', line)]
        groups = [_matching(word, names) for word in words]
        if line.lower() in ("/knowledge", *_SECTIONS) and causes is None:
            section = line.lower()
        elif section == "addtemporal" and re.fullmatch(r"\d+[*-]{0,2}", words[0]):
            known["tiers"].setdefault(words[0], []).extend(itertools.chain(*groups[1:]))
        elif section in _PAIRS and len(words) == 2:
            known[_PAIRS[section]] += _pairs(*groups)
        elif section in _GROUPS and causes is None:  # a line of causes, then one of effects
            causes = list(itertools.chain(*groups))
        elif section in _GROUPS and causes is not None:
            known[_GROUPS[section]] += _pairs(causes, list(itertools.chain(*groups)))
            causes = None
        else:
            raise InputError(f"line {number} of {source} is not Tetrad's knowledge: {line!r}")
    if causes is not None:
        raise InputError(f"the last group in {source} has causes and no line of effects")
    return known


def _matching(word: str, names: Sequence[str]) -> list[str]:
    """A star stands for any text. What matches nothing is kept, to be named as unknown."""
    if word in names or "*" not in word:
        return [word]
    pattern = re.sub(r"([?\[])", r"[\1]", word)
    return [name for name in names if fnmatch.fnmatchcase(name, pattern)] or [word]


def _pairs(parents: list[str], children: list[str]) -> list[tuple[str, str]]:
    return [pair for pair in itertools.product(parents, children) if pair[0] != pair[1]]


def is_graph(text: str) -> bool:
    return any(line.lower() == "graph nodes:" for _, line in _lines(text)[:2])


def read_graph_text(text: str, source: str) -> pd.DataFrame:
    """A matrix, [parent, child], in which an undirected edge is a half each way."""
    names, edges, section = [], [], ""
    for number, line in _lines(text):
        if line.endswith(":"):
            section = line.lower()
        elif section == "graph nodes:":
            names += [name.strip(' "') for name in re.split(";" if ";" in line else r"[,\s]", line)]
        elif section == "graph edges:":
            edge = _EDGE.fullmatch(line)
            if not edge or edge[2] not in ("-->", "<--", "---"):
                raise InputError(f"line {number} of {source} is not a --> or --- edge: {line!r}")
            edges.append((edge[1].strip('"'), edge[2], edge[3].strip('"')))
    names = list(dict.fromkeys(filter(None, [*names, *(e for a, _, b in edges for e in (a, b))])))
    matrix = pd.DataFrame(0.0, names, names)
    for first, mark, second in edges:
        matrix.loc[first, second] = {"-->": 1.0, "---": 0.5, "<--": 0.0}[mark]
        matrix.loc[second, first] = 1 - matrix.loc[first, second]
    return matrix

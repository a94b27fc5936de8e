"""Tetrad's files of knowledge and of graphs."""

import fnmatch
import functools
import itertools
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd

from brood_dist.data.files.streams import KNOWLEDGE
from brood_dist.errors import InputError

_PAIRS = {"forbiddirect": "forbidden", "requiredirect": "required"}
_GROUPS = {"forbiddengroup": "forbidden", "requiredgroup": "required"}
_SECTIONS = ("addtemporal", *_PAIRS, *_GROUPS)
_DELIMITERS = {"comma": ",", "tab": "\t", "semicolon": ";", "colon": ":", "pipe": "|"}
_HEADER = re.compile(rf"/knowledge(?:\s+({'|'.join(_DELIMITERS)}|space|whitespace))?")
_EDGE = re.compile(r'(?:\d+\.\s+)?("[^"]+"|.+?)\s+([-<o]-[->o])\s+("[^"]+"|\S+).*')


class Edges(NamedTuple):
    """From each parent to each child but itself. They are not listed, as they may be millions."""

    parents: Sequence[str]
    children: Sequence[str]


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate((line.strip() for line in text.splitlines()), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(("//", "#"))]


def knowledge_in(text: str) -> str:
    """All of it, or what follows the data, or else nothing."""
    if any(line.lower() in _SECTIONS for _, line in _lines(text)[:1]):
        return text
    found = KNOWLEDGE.search(text)
    return "\n" * text.count("\n", 0, found.start()) + text[found.start() :] if found else ""


def read_knowledge_text(text: str, names: Collection[str], source: str) -> dict[str, Any]:
    """The same knowledge as a mapping in our own format."""
    known: dict[str, Any] = {"tiers": {}, "forbidden": [], "required": []}
    matching = functools.cache(functools.partial(_matching, names=names))
    section, delimiter, causes = "", ",", None
    for number, line in _lines(text):
        tier = re.match(r"(\d+[*-]{0,2})(?:[\s,;:|]+|$)", line) if section == _SECTIONS[0] else None
        groups = list(map(matching, _words(line[tier.end() if tier else 0 :], delimiter, names)))
        if header := _HEADER.fullmatch(line.lower()):
            delimiter = _DELIMITERS.get(header[1], ",")
        elif line.lower() in _SECTIONS and causes is None:
            section = line.lower()
        elif tier:
            known["tiers"].setdefault(tier[1], []).extend(itertools.chain(*groups))
        elif section in _PAIRS and len(groups) == 2:
            known[_PAIRS[section]].append(Edges(*groups))
        elif section in _GROUPS and causes is None:  # a line of causes, then one of effects
            causes = list(itertools.chain(*groups))
        elif section in _GROUPS and causes is not None:
            known[_GROUPS[section]].append(Edges(causes, list(itertools.chain(*groups))))
            causes = None
        else:
            raise InputError(f"line {number} of {source} is not Tetrad's knowledge: {line!r}")
    if causes is not None:
        raise InputError(f"the last group in {source} has causes and no line of effects")
    return known


def _words(line: str, delimiter: str, names: Collection[str]) -> list[str]:
    """Spaces part them too, except within quotes or a known name."""
    words = []
    for field in re.findall(rf'(?:"[^"]*"|[^{delimiter}])+', line):
        parts = [field.strip()] if field.strip() in names else re.findall(r'"[^"]*"|[^\s,]+', field)
        words += [part if part in names else part.strip('"') for part in parts]
    return words


def _matching(word: str, names: Collection[str]) -> list[str]:
    """A star stands for any text. What matches nothing is kept, to be named as unknown."""
    if word in names or "*" not in word:
        return [word]
    pattern = re.sub(r"([?\[])", r"[\1]", word)
    return [name for name in names if fnmatch.fnmatchcase(name, pattern)] or [word]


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
    for first, mark, second in sorted(edges, key=lambda edge: edge[1] != "---"):
        if mark != "<--":
            matrix.loc[first, second] = 0.5 if mark == "---" else 1.0
        if mark != "-->":
            matrix.loc[second, first] = 0.5 if mark == "---" else 1.0
    return matrix

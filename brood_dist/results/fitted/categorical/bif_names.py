"""Make names that every BIF reader accepts. An invalid name is replaced by a similar unused one."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence

_KEYWORDS = "network variable probability property type discrete default table".split()
_SIGNS = {"<=": "le", ">=": "ge", "≤": "le", "≥": "ge", "<": "lt", ">": "gt"}
_SIGNS |= {"+": "plus", "±": "plus_minus", "%": "percent"}
# pgmpy reads these words as the start of a table, wherever they stand in a variable's name.
_LIKE_A_TABLE = re.compile(r"(table|default)(?=[\deE])")


def variable_words(names: Sequence[str]) -> list[str]:
    """Valid names for the variables, distinct even in lower case, since pgmpy ignores case."""
    return _distinct(names, [_LIKE_A_TABLE.sub(r"\1_", _word(name)) for name in names], str.lower)


def level_words(levels: Sequence[str]) -> list[str]:
    return _distinct(levels, list(map(_word, levels)), str)


def _word(name: str) -> str:
    if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in _KEYWORDS:
        return name
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", name))
    # A "-" between letters or digits is a hyphen, unless the name has other signs, as in CD4-CD8+.
    is_signed = "+" in text or text.endswith("-")
    text = re.sub("-" if is_signed else r"^-|(?<!\w)-(?=[\d.])|-(?=[)\]/])", " minus ", text)
    for sign, word in _SIGNS.items():
        text = text.replace(sign, f" {word} ")
    text = re.sub("[Α-Ωα-ω]", _spelled, unicodedata.normalize("NFKD", text))
    stem = re.sub(r"\W+", "_", text.encode("ascii", "ignore").decode()).strip("_")
    return stem if stem[:1].isalpha() and stem.lower() not in _KEYWORDS else f"x_{stem}"


def _spelled(letter: re.Match[str]) -> str:
    return f" {unicodedata.name(letter[0], 'x').split()[-1].lower()} "


def _distinct(names: Sequence[str], stems: list[str], key: Callable[[str], str]) -> list[str]:
    """Number the stems that clash. A name that needed no change has priority."""
    taken, words = set[str](), list(stems)
    for at in sorted(range(len(names)), key=lambda at: names[at] != stems[at]):
        later = (f"{stems[at]}_{number}" for number in itertools.count(2))
        if key(words[at]) in taken:
            wanted = taken | set(map(key, stems))
            words[at] = next(word for word in later if key(word) not in wanted)
        taken.add(key(words[at]))
    return words

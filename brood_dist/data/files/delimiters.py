"""Find the character that separates the cells of a text file."""

import re
from collections.abc import Iterable

from brood_dist.data.files.cells import GROUPING_SPACES, is_number

NO_DELIMITER = "\x1f"  # ASCII's unit separator, which no table holds

_DELIMITERS = "\t;|, "
_SAMPLE_CHARACTERS, _LONGEST_LINE = 10_000, 1 << 16
_FEWEST_LINES = 4
_GROUPING = re.compile(rf"(?<=\d)[{GROUPING_SPACES}](?=\d{{3}}\b)")


def declared_delimiter(line: str) -> str | None:
    """Excel takes a first line such as sep=; as a hint."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', line)
    return declared[1] if declared else None


def _sample(lines: Iterable[str]) -> list[str]:
    """The first lines, without the comments, whose words would look like cells between spaces."""
    kept: list[str] = []
    size = 0
    for line in lines:
        if line.strip() and not line.startswith(("# ", "!")):
            kept.append(line[:_LONGEST_LINE].strip(" \n").replace("\0", ""))
            size += len(line)
        if size > _SAMPLE_CHARACTERS and len(kept) >= _FEWEST_LINES:
            break
    return kept


def _has_decimal_commas_between_spaces(lines: list[str]) -> bool:
    """CleverCSV would split 1,5 2,5 at its commas, since that gives more cells."""
    with_commas = [[word for word in line.split() if "," in word] for line in lines]
    is_numbers = all(is_number(word, ",") for words in with_commas for word in words)
    return is_numbers and 2 * sum(len(words) > 1 for words in with_commas) > len(lines)


def delimiter_of(lines: Iterable[str]) -> str:
    sample = _sample(lines)
    below_titles = sample[len(sample) // 2 :]
    candidates = [each for each in _DELIMITERS if any(each in line for line in below_titles)]
    if "," in candidates and _has_decimal_commas_between_spaces(below_titles):
        candidates.remove(",")
    if len(candidates) < 2:  # importing CleverCSV takes longer than reading most tables
        return next(iter(candidates), NO_DELIMITER)
    import clevercsv

    # CleverCSV prefers cells that it recognises, and 1 234,5 is no number to it.
    dialect = clevercsv.Detector().detect(_GROUPING.sub("", "\n".join(sample)), candidates)
    return (dialect and dialect.delimiter) or NO_DELIMITER

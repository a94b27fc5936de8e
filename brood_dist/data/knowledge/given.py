"""Knowledge in any of its forms, as one mapping."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from brood_dist.data.files.streams import read_whole_text
from brood_dist.data.knowledge import tetrad
from brood_dist.errors import InputError, listed, require_choice, warn
from brood_dist.files import file_name
from brood_dist.notes import note
from brood_dist.spelling import spelled

_KINDS = ("forbidden", "required", "tiers", "weights")


class Trailing(NamedTuple):
    """Tetrad's knowledge, from the end of the data's file."""

    text: str


def as_mapping(
    source: Any, names: Collection[str], encoding: str | None, memory_limit: float | None
) -> Mapping[str, Any]:
    if isinstance(source, Trailing):
        known = tetrad.read_knowledge_text(source.text, names, "the knowledge after the data")
        if any(known.values()):
            note(
                f"The file ends in knowledge, which is used unless {spelled('knowledge')} is given"
            )
        return known
    if isinstance(source, str | os.PathLike):
        text = read_whole_text(Path(source).expanduser(), memory_limit, encoding)
        known = _from_text(text, names, str(source))
        if not any(known.values()):
            warn(f"{file_name(source)} holds no knowledge, so no edge is ruled out or required")
        source = known
    if not isinstance(source, Mapping | None):
        raise InputError(
            f"{spelled('knowledge')} must be a TOML or Tetrad file, or a mapping with the keys "
            f"{listed(_KINDS)}"
        )
    for kind in source or {}:
        require_choice("a key of knowledge", kind, _KINDS)
    return source or {}


def _from_text(text: str, names: Collection[str], path: str) -> dict[str, Any]:
    if own := tetrad.knowledge_in(text):
        return tetrad.read_knowledge_text(own, names, path)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"cannot read the knowledge in {path} as TOML: {error}") from error

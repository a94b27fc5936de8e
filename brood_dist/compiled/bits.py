"""Population counts of whole words, by the processor's own instruction."""

from typing import Any

from numba.core import types
from numba.extending import lower_builtin, type_callable  # type: ignore[attr-defined]


def count_word(word: Any) -> int:
    return int(word).bit_count()


@type_callable(count_word)
def _type_count(context: Any) -> Any:
    return lambda word: types.int64 if word == types.uint64 else None


@lower_builtin(count_word, types.uint64)
def _count(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])

"""Count the contingency table of a family of categories.

A *cell* here is one combination of the parents' levels. Rows are split into cells by one parent
after another, so the work never depends on the number of possible cells. While cells are few, each
is a bit set of rows and is counted a word at a time. Beyond that, each distinct row stores the
number of its cell.
"""

from typing import Any, NamedTuple

import numpy as np

from brood_dist.arrays import Array, Floats, Ints
from brood_dist.compiled.instructions import count_word
from brood_dist.compiled.jit import as_index, inline, inner

_WORDS_FOR_A_ROW = 6  # words of a bit set that can be counted in the time that one row takes
_ENTRIES_FOR_A_ROW = 4  # a larger table is mostly empty, so its occupied cells are hashed
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


def bit_sets(codes: Array, counts: Ints, levels: int) -> Array:
    """One node's levels as bit sets of rows: [all rows or the node's scored rows, level, word].

    `counts` is [all rows or the node's scored rows, distinct row].
    """
    copies = counts[0]
    is_level = codes.repeat(copies) == np.arange(levels)[:, None]
    is_own = np.arange(copies.sum()) < (copies.cumsum() - copies + counts[1]).repeat(copies)
    sets = np.pad([is_level, is_level & is_own], ((0, 0), (0, 0), (0, -len(is_own) % 256)))
    return np.packbits(sets, axis=2).view(np.uint64)


def are_bits_quicker(rows: int, distinct_rows: int) -> bool:
    return rows < 16 * distinct_rows


class Counter(NamedTuple):
    split_by: Ints  # [as rows or as bits, depth]: the parents last split by, to reuse their cells
    n_cells: Ints  # [as rows or as bits, depth]
    cells: Array  # [depth, distinct row]
    sets: Array  # [depth, cell * words + word]
    tally: Ints  # [cell * levels + level]


def new_counter(codes: Array, bits: Array, most_levels: int, depth: int) -> Counter:
    rows, words = codes.shape[1], bits.shape[2]
    counter = Counter(
        np.full((2, depth + 1), -1),
        np.ones((2, depth + 1), np.int64),
        np.zeros((depth + 1, rows), np.uint32),
        np.zeros((depth + 1, _WORDS_FOR_A_ROW * rows + words), np.uint64),
        np.zeros(rows * min(most_levels, 2 * _WORDS_FOR_A_ROW + 2), np.int64),
    )
    counter.sets[0, :words] = ~np.uint64(0)
    return counter


@inline
def _is_sparse(data: Any, counter: Counter, depth: int, node: int) -> bool:
    entries = counter.n_cells[0, depth] * data.levels[node]
    return bool(entries > _ENTRIES_FOR_A_ROW * data.codes.shape[1])


@inner
def _number_densely(data: Any, counter: Counter, depth: int, parent: int) -> int:
    codes, levels, numbers = data.codes[parent], np.uint32(data.levels[parent]), counter.tally
    coarse, fine, count = counter.cells[depth], counter.cells[depth + 1], 0
    for cell in range(counter.n_cells[0, depth] * levels):
        numbers[cell] = -1
    for row in range(len(codes)):
        key = np.uint64(coarse[row] * levels + codes[row])
        if numbers[key] < 0:
            numbers[key], count = count, count + 1
        fine[row] = numbers[key]
    return count


@inner
def _number_by_hashing(data: Any, counter: Counter, depth: int, parent: int) -> int:
    """Number the cells after a split by `parent`, and return how many there are.

    Each slot of the hash table holds the first row of its cell.
    """
    codes, levels, slots = data.codes[parent], np.uint64(data.levels[parent]), counter.tally
    coarse, fine, count, size = counter.cells[depth], counter.cells[depth + 1], 0, 2 * len(codes)
    for index in range(size):
        slots[index] = -1
    for row in range(len(codes)):
        key = np.uint64(coarse[row] * levels + codes[row]) * _SCATTER >> np.uint64(32)
        slot = as_index(key * np.uint64(size) >> np.uint64(32))
        first = slots[slot]
        while first >= 0 and (coarse[first] != coarse[row] or codes[first] != codes[row]):
            slot = (slot + 1) % size
            first = slots[slot]
        if first < 0:
            slots[slot], fine[row] = row, count
            count += 1
        else:
            fine[row] = fine[first]
    return count


@inner
def _split_rows(data: Any, counter: Counter, depth: int, parent: int) -> None:
    if _is_sparse(data, counter, depth, parent):
        counter.n_cells[0, depth + 1] = _number_by_hashing(data, counter, depth, parent)
    else:
        counter.n_cells[0, depth + 1] = _number_densely(data, counter, depth, parent)
    counter.split_by[0, depth], counter.split_by[0, depth + 1] = parent, -1


@inner
def sizes_of_cells(data: Any, counter: Counter, node: int, depth: int, out: Floats) -> Any:
    """Put the cell counts above 1 in `out`. Return their number, and the number of counts of 1.

    At a depth one beyond the number of parents, the cells are also split by the node's levels.
    """
    cells, counts, tally = counter.cells[depth], data.counts[data.group[node]], counter.tally
    for cell in range(counter.n_cells[0, depth]):
        tally[cell] = 0
    for row in range(len(cells)):
        tally[cells[row]] += counts[row]
    several = lone = as_index(0)
    for count in tally[: counter.n_cells[0, depth]]:
        out[several] = count
        several, lone = several + (count > 1), lone + (count == 1)
    return several, lone


@inner
def _tally_rows(data: Any, counter: Counter, node: int, parents: Ints) -> int:
    for depth in range(len(parents)):
        if counter.split_by[0, depth] != parents[depth]:
            _split_rows(data, counter, depth, parents[depth])
    if _is_sparse(data, counter, len(parents), node):
        _split_rows(data, counter, len(parents), node)
        return as_index(0)
    levels, cells, tally = data.levels[node], counter.cells[len(parents)], counter.tally
    codes, counts = data.codes[node], data.counts[data.group[node]]
    for entry in range(counter.n_cells[0, len(parents)] * levels):
        tally[entry] = 0
    for row in range(len(codes)):
        tally[np.uint64(cells[row] * levels + codes[row])] += counts[row]
    return as_index(counter.n_cells[0, len(parents)])


@inline
def _split_sets(data: Any, counter: Counter, depth: int, parent: int) -> None:
    words, count = data.bits.shape[2], 0
    for cell in range(counter.n_cells[1, depth]):
        coarse = counter.sets[depth, cell * words :]
        for level in range(data.first_set[parent], data.first_set[parent + 1]):
            fine, has_level = counter.sets[depth + 1, count * words :], data.bits[0, level]
            held = np.uint64(0)
            for word in range(words):
                fine[word] = coarse[word] & has_level[word]
                held |= coarse[word] & has_level[word]
            count += held != 0
    counter.split_by[1, depth], counter.split_by[1, depth + 1] = parent, -1
    counter.n_cells[1, depth + 1] = count


@inner
def tally_family(data: Any, counter: Counter, node: int, parents: Ints) -> int:
    """Fill the tally for the cells that occur, in any order, and return their number.

    If the tally would be mostly empty, return 0. `sizes_of_cells` then gives the counts.
    """
    words, levels = data.bits.shape[2], data.levels[node]
    for depth in range(len(parents)):
        if counter.split_by[1, depth] != parents[depth]:
            needed = counter.n_cells[1, depth] * data.levels[parents[depth]] * words
            if not 0 < needed <= counter.sets.shape[1]:
                return _tally_rows(data, counter, node, parents)
            _split_sets(data, counter, depth, parents[depth])
    cells = as_index(counter.n_cells[1, len(parents)])
    if not 0 < cells * levels * words <= 2 * counter.sets.shape[1]:
        return _tally_rows(data, counter, node, parents)
    for cell in range(cells):
        in_cell = counter.sets[len(parents), cell * words :]
        for level in range(levels):
            has_level, count = data.bits[1, data.first_set[node] + level], 0
            for word in range(words):
                count += count_word(in_cell[word] & has_level[word])
            counter.tally[cell * levels + level] = count
    return cells

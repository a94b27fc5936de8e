"""Read runs of formats 2 and 3, which stored each draw of a missing category as a level's code.

The draws are read as they were made, and results say that the data should be sampled again.
"""

import numpy as np

from brood_dist.arrays import Floats
from brood_dist.model.missing.holes import GaussianHoles


def is_rounded(holes: GaussianHoles) -> bool:
    return bool(holes.levels.size and np.diff(holes.first_level)[holes.cell_node].any())


def by_column(holes: GaussianHoles, cells: Floats) -> Floats:
    """Expand drawn cells to one value per scored column. A level's code becomes its indicators."""
    node = holes.cell_node
    is_level, widths = np.diff(holes.first_level)[node] > 0, np.diff(holes.block_start)[node]
    blocks = cells[:, None].repeat(holes.levels.shape[1], axis=1)
    blocks[is_level] = holes.levels[holes.first_level[node[is_level]] + cells[is_level].astype(int)]
    return blocks[np.arange(blocks.shape[1]) < widths[:, None]]

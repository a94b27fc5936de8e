import networkx as nx
import numpy as np
from scipy.spatial.distance import pdist

from brood_dist.report.layout import places_of


def test_thousands_of_nodes_lie_apart_and_near_their_neighbours():
    graph = nx.random_labeled_tree(2000, seed=0)
    places = places_of(graph)
    lengths = np.hypot(*np.diff(places[np.array(graph.edges)], axis=1)[:, 0].T)
    assert pdist(places).min() >= 1 and np.median(lengths) < np.median(pdist(places)) / 10

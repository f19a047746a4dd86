"""Arguments that are cyclic, very deep or large."""

import collections
import types

import networkx as nx
import pytest

from fuzzy_runtime import Measurement, PropagationError

pytestmark = pytest.mark.filterwarnings("error")
X = Measurement(2.0, systematic=0.1)
GRAPHS = """
import networkx as nx

NETWORK = nx.cycle_graph(5)
nx.set_edge_attributes(NETWORK, 1.5, "weight")

def given(x, graph): return x * sum(weight**2 for _, _, weight in graph.edges(data="weight"))
def of_global(x): return given(x, NETWORK)

def built(x):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", x), ("b", "c", x * x), ("a", "c", 20.0)])
    return nx.shortest_path_length(graph, "a", "c", weight="weight")
"""
RING = """
import dataclasses
@dataclasses.dataclass
class Ring:
    parts: list
def f(x):
    ring = Ring([x])
    ring.parts.append(ring)
    return ring
"""
CHAINS = """
class Link:
    def __init__(self, value, rest):
        self.value, self.rest = value, rest

def along(link):
    total = 0.0
    while link is not None:
        value, link = (link.value, link.rest) if hasattr(link, "rest") else (link[0], link[1])
        total += value
    return total
"""


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_a_graph_as_an_argument(load, kind):
    given, graph = load(GRAPHS).given, nx.path_graph(301, kind)
    nx.set_edge_attributes(graph, 1.0, "weight")
    assert len(graph.edges) == len(graph.degree) - 1  # The graph now keeps views that point back to it.
    assert given(X, graph).gradient.tolist() == [300]
    next(iter(graph.edges(data=True)))[2]["weight"] = weight = Measurement(3.0, systematic=0.1)
    result = given(X, graph)  # x·(299 + w²)
    assert (result.value, result.gradient.tolist(), result.probe()) == (2 * 308, [308, 12], [])
    assert next(iter(graph.edges(data="weight")))[2] is weight


def test_a_graph_as_a_global_or_built_inside(load):
    module = load(GRAPHS)
    assert module.of_global(X).gradient.tolist() == [5 * 1.5**2]
    assert module.built(X).gradient.tolist() == [1 + 2 * 2]


@pytest.mark.parametrize("kind", ["own", "other", "tuple", "list", "dict"])
def test_a_chain_deeper_than_the_stack(load, kind):
    module = load(CHAINS)
    link = {
        "own": module.Link,
        "other": lambda value, rest: types.SimpleNamespace(value=value, rest=rest),
        "tuple": lambda *both: both,
        "list": lambda *both: list(both),
        "dict": lambda *both: dict(enumerate(both)),
    }[kind]
    chain = link(X, None)
    for _ in range(1200):
        chain = link(1.0, chain)
    result = module.along(chain)
    assert (result.value, result.gradient.tolist(), result.probe()) == (1202, [1], [])
    assert result.inputs[0].startswith("link<1189 deep>")


def test_cycles_and_shared_parts_stay_so(load):
    f = load("def f(a, b):\n    b.append(3.0)\n    return a[1][0][1][1][0] * a[0][-1] * len(b)\n").f
    shared = [X]
    ring = (shared, [])
    ring[1].extend([ring, shared])
    result = f(ring, shared)
    assert (result.value, result.gradient.tolist(), result.probe(), shared) == (12, [6], [], [X])


def test_measurements_in_a_deque(load):
    result = load("def f(window):\n    return window.popleft() * window[0]\n").f(collections.deque([X, 3.0]))
    assert (result.inputs, result.gradient.tolist(), result.probe()) == (["window[0]"], [3], [])


def test_a_cyclic_result_is_refused(load):
    with pytest.raises(PropagationError, match="model.py:7: the model returns"):
        load(RING).f(X)

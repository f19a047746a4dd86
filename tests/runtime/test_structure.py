import collections
import dataclasses

import numpy as np
import pytest

from fuzzy_runtime.structure import leaves, map_leaves, part_at, put_together, take_apart

Pair = collections.namedtuple("Pair", "a b")


@dataclasses.dataclass(frozen=True)
class Record:
    a: object
    b: object


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b: [a, b],
        lambda a, b: (a, b),
        lambda a, b: {a, b},
        lambda a, b: frozenset((a, b)),
        lambda a, b: collections.deque((a, b), 5),
        lambda a, b: collections.defaultdict(list, a=a, b=b),
        lambda a, b: np.array([[a], [b]], object),
        Pair,
        Record,
    ],
)
def test_each_kind_is_put_together_as_it_was_taken_apart(make):
    whole = make(1, 2)
    keys, parts = take_apart(whole)
    assert repr(put_together(whole, keys, [2 * part for part in parts])) == repr(make(2, 4))
    assert repr(whole) == repr(make(1, 2))


def test_leaves_come_in_order_with_their_routes():
    shared, kept = [1], ["text"]
    whole = {"p": Pair(shared, Record(2, kept)), "q": shared}
    assert leaves(whole) == [(("p", 0, 0), 1), (("p", 1, "a"), 2), (("p", 1, "b", 0), "text"), (("q", 0), 1)]
    changed = map_leaves(lambda _, leaf: leaf if leaf == "text" else -leaf, whole)
    assert changed == {"p": Pair([-1], Record(-2, ["text"])), "q": [-1]}
    assert part_at(part_at(part_at(changed, "p"), 1), "b") is kept


def test_deep_and_cyclic_wholes():
    deep = 1
    for _ in range(3000):
        deep = [deep]
    assert leaves(map_leaves(lambda _, leaf: leaf + 1, deep)) == [((0,) * 3000, 2)]
    ring = [1]
    ring.append(ring)
    assert [route for route, _ in leaves(ring)] == [(0,), (1,)]

import collections
import copy
import dataclasses
import enum
import importlib.util
import pickle
import sys
import types

import numpy as np
import pytest

import fuzzy_transpile
from fuzzy_runtime import Measurement, PropagationError

pytestmark = pytest.mark.filterwarnings("error")
MODEL = """
import dataclasses, enum, typing

class Range(enum.Enum):
    LOW = 1
    HIGH = 2

class Mode(enum.IntFlag):
    A = 1
    B = 2

@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    x: float
    range: Range

class Named(typing.NamedTuple):
    x: float
    range: Range

class Plain:
    def __init__(self, x, range):
        self.x, self.range = x, range

class Slotted:
    __slots__ = ("x", "range")
    def __init__(self, x, range):
        self.x, self.range = x, range

class Table(dict):
    pass

STANDARD = Plain(1.0, Range.LOW)
MARKER = object()

def by_range(x, range): return 10 * x if range is Range.HIGH else x
def by_mode(x, mode): return 10 * x if isinstance(mode, Mode) and Mode.B in mode else x
def of_holder(holder): return by_range(holder.x, holder.range)
def of_own(holder): return of_holder(holder) if isinstance(holder, (Frozen, Named, Plain, Slotted)) else 0.0
def of_any(x, ranges): return 10 * x if any(each is Range.HIGH for each in ranges) else x
def by_identity(x, a, b=STANDARD): return 10 * x if a is b else x
def difference(a, b): return a - b
def total(parts): return sum(parts.values()) if isinstance(parts, dict) else sum(parts)

def consuming(x, state):
    state.count += 1
    return x * state.count * state.lists[0].pop()
"""
X = Measurement(1.0, systematic=0.5)


@pytest.fixture
def original(write, monkeypatch):
    spec = importlib.util.spec_from_file_location("meter", write("meter.py", MODEL))
    monkeypatch.setitem(sys.modules, "meter", importlib.util.module_from_spec(spec))
    spec.loader.exec_module(sys.modules["meter"])
    return sys.modules["meter"]


@pytest.fixture
def model(original):
    return fuzzy_transpile.load(original.__file__)


def test_enum_members_of_the_original_module(original, model):
    assert model.by_range(X, original.Range.HIGH).interval == (5, 15)
    assert model.by_range(X, original.Range.LOW).interval == (0.5, 1.5)
    assert model.by_mode(X, original.Mode.A | original.Mode.B).interval == (5, 15)


def test_objects_of_the_models_classes_from_either_module(original, model):
    for home in (original, model):
        for kind in (home.Frozen, home.Named, home.Plain, home.Slotted):
            holder = kind(X, original.Range.HIGH)
            assert model.of_own(holder).interval == (5, 15)
            assert holder.x is X and holder.range is original.Range.HIGH


def test_objects_of_other_classes_that_hold_them(original, model):
    class Own:
        def __init__(self, x, range):
            self.x, self.range, self.marker = x, range, object()

    named, data = collections.namedtuple("Row", "x range"), dataclasses.make_dataclass("Row", ["x", "range"])
    for kind in (Own, named, data, types.SimpleNamespace):
        assert model.of_holder(kind(x=X, range=original.Range.HIGH)).interval == (5, 15)
    for kind in (list, tuple, set, frozenset, collections.deque, collections.Counter, dict.fromkeys, np.array):
        assert model.of_any(X, kind([original.Range.HIGH])).interval == (5, 15)


def test_identity_is_kept(original, model):
    holder = original.Plain(1.0, None)
    holder.x = holder.range = holder
    assert model.by_identity(X, holder, holder).value == 10
    assert model.by_identity(X, original.STANDARD).value == 10
    assert model.by_identity(X, original.Plain(1.0, original.Range.LOW)).value == 1


def test_what_cannot_be_converted_is_refused(original, model):
    derived = type("Derived", (original.Plain,), {})(1.0, None)
    for argument in (derived, original.Table(), original.MARKER, enum.Enum("Range", "LOW HIGH HIGHER").HIGH):
        with pytest.raises(PropagationError, match="generated module's"):
            model.by_range(X, argument)


@pytest.mark.parametrize("twin", [X, copy.copy(X), copy.deepcopy(X), pickle.loads(pickle.dumps(X))])
def test_one_measurement_twice_is_one_input(model, twin):
    result = model.difference(X, twin)
    assert (result.inputs, result.interval) == (["a"], (0, 0))


def test_equal_measurements_are_two_inputs(model):
    assert model.difference(X, Measurement(1.0, systematic=0.5)).interval == (-1, 1)


def test_measurements_in_containers_are_named_by_their_place(model):
    other = Measurement(2.0, systematic=0.25)
    assert model.total([X, 3.0, other]).inputs == ["parts[0]", "parts[2]"]
    assert model.total({"a": X, "b c": other}).inputs == ["parts.a", "parts['b c']"]
    with pytest.raises(PropagationError, match="as a list"):
        model.total(np.array([X, other]))


def test_the_probe_starts_from_the_arguments_as_they_were_given(model):
    state = types.SimpleNamespace(count=0, lists=([3.0, 2.0],))
    result = model.consuming(X, state)
    assert (result.interval, result.probe()) == ((1, 3), [])
    assert (state.count, state.lists) == (1, ([3.0],))

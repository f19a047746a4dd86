"""The record of one run: its operations, and what was doubtful about them."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...errors import PropagationError
from ...generated.origin import Origin
from ...method.derivatives import Floats, Indices
from ..diagnostics import places
from .nodes import Block, Node
from .reach import Reaches
from .spread import Spreads

CURRENT: ContextVar["Tape | None"] = ContextVar("tape", default=None)
_TOLERANCE = "{code} has a tolerance, which may need tightening for errors this small"


class Hole(NamedTuple):
    """A partial that does not exist. The tape holds 1 in its place, which is harmless unless it reaches an output."""

    text: str
    order: int
    out: Any
    p: Any
    q: Any


class Escape(NamedTuple):
    """Measured numbers that seemed not to move, and were let out as plain ones."""

    text: str
    slots: Any
    as_index: bool


class Decision(NamedTuple):
    """A decision that is open, or the open elements of one that is made on arrays."""

    text: str  # with its place and its code
    is_tie: bool
    slots: Sequence[Any]  # of each number that it depends on
    opens: Callable[..., Any]  # From how far each of those moves to whether that changes it.


class Tape:
    def __init__(self, origin: Origin, half_widths: Floats) -> None:
        self.origin, self.half_widths = origin, half_widths
        self.nodes: list[Node] = []
        self.size = 1 + len(half_widths)
        self.open = True
        self.refusal: PropagationError | None = None

        self.warnings: list[str] = []  # for every output
        self.marks: defaultdict[str, list[Any]] = defaultdict(list)  # for the outputs that these slots flow on to
        self.steps: defaultdict[str, list[Any]] = defaultdict(list)  # (result, argument) slots
        self.holes: list[Hole] = []
        self.escapes: list[Escape] = []
        self.decisions: list[Decision] = []
        self.singularities: list[str] | None = None  # a list only in a run that looks for them
        self.solvers: list[str] = []  # Why the result is to be probed, for each call that `note_solver` was told of.
        self.fits: defaultdict[str, list[Callable[[], Any]]] = defaultdict(list)  # by line: what gives the residuals
        self.comparisons = 0
        self.branches: defaultdict[str, set[Any]] | None = None  # by line: which ways uncertain branches went
        self.printed: list[Any] = []  # measured numbers that became text

        self.callees: dict[int, tuple[Any, Any]] = {}  # by id: a callable, kept alive, and what stands in for it
        self.watched: dict[int, Callable[..., Any]] = {}  # by id: what stands in for a root finder's callback
        self.borrowed: set[Any] = set()  # functions whose code is swapped for this run
        self.met: dict[Any, type] = {}  # the classes that they came from
        self.inside: list[str] = []  # for each running call without a rule: why it must not see a measured value

        self._lock = threading.Lock()  # the model may start threads
        self._spreads = Spreads(half_widths)
        self._reaches = Reaches(half_widths)
        self._searches: list[None] = []  # one for each that is running
        self._texts: dict[Any, str] = {}

    def add(self, edges: Sequence[tuple[int, float]], second_terms: Sequence[tuple[int, int, float]] = ()) -> int:
        with self._lock:
            out = self.size
            self.size = out + 1
            self.nodes.append((out, edges, second_terms))
        return out

    def add_block(self, count: int, edges: Sequence[Any], second_terms: Sequence[Any] = (), width: int = 1) -> Indices:
        with self._lock:
            out = slice(self.size, self.size + count)
            self.size = out.stop
            self.nodes.append(Block(out, edges, second_terms, width))
        return np.arange(out.start, out.stop)

    def spreads(self) -> Any:
        with self._lock:
            return self._spreads.up_to_date(self.nodes, self.size)

    def reaches(self) -> Any:
        with self._lock:
            return self._reaches.up_to_date(self.nodes, self.size)

    @property
    def is_deciding(self) -> bool:
        """Whether a decision made now is the model's own, and not one at a solver's trial point."""
        return not self._searches

    def describe(self, text: str) -> str:
        frame = places.user_frame()
        outer = places.model_frame(self.origin, frame)
        key = id(frame.f_code), frame.f_lineno, frame.f_lasti, outer.f_lineno, text
        if key not in self._texts:
            self._texts[key] = places.describe(self.origin, frame, outer, text)
        return self._texts[key]

    def warn(self, text: str) -> None:
        self.warnings.append(self.describe(text))

    def note_solver(self, text: str = _TOLERANCE) -> None:
        """The running call has a tolerance, or a decision with no known margin, so the result is to be probed."""
        self.solvers.append(self.describe(text))

    def mark(self, slots: Any, text: str) -> None:
        self.marks[self.describe(text)].append(slots)

    def refuse(self, text: str) -> NoReturn:
        """Raise, and remember it: the model may catch the error, but the run is lost."""
        error = PropagationError(self.describe(text))
        self.refusal = self.refusal or error
        raise error

    def let_out(self, slots: Any, text: str, as_index: bool = False) -> None:
        """Allow measured numbers to become plain ones, provided that they have no error to lose."""
        if self.spreads()[slots].any():
            self.refuse(text)
        self.escapes.append(Escape(self.describe(text), slots, as_index))

    def checkpoint(self) -> Callable[[], None]:
        """Return a function that forgets the decisions and the warnings from now on."""
        warnings, decisions = len(self.warnings), len(self.decisions)

        def forget() -> None:
            del self.warnings[warnings:], self.decisions[decisions:]

        return forget

    @contextmanager
    def searching(self) -> Iterator[None]:
        """A solver's trial points say nothing about the model at its solution."""
        forget = self.checkpoint()
        self._searches.append(None)
        try:
            yield
        finally:
            self._searches.pop()
        forget()

    @contextmanager
    def inside_fit(self) -> Iterator[None]:
        """A fit that another one is made of, as `polyfit` is of `lstsq`, is not one of the model's."""
        outer, self.fits = self.fits, defaultdict(list)
        try:
            yield
        finally:
            self.fits = outer

    def close(self) -> None:
        """Let go of everything, since values that the model has kept still point here."""
        self.open = False
        self.nodes, self.holes, self.escapes, self.printed, self.callees = [], [], [], [], {}
        self.marks.clear()
        self.fits.clear()
        self.steps.clear()
        self.decisions = []
        self.met.clear()
        self._spreads, self._reaches = Spreads(self.half_widths), Reaches(self.half_widths)

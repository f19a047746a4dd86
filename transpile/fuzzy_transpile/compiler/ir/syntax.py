"""The small typed form that a model is lowered to, and that the expanded code is built in."""

import json
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

# The way from a container to one of its parts, as in `fuzzy_runtime.structure`, which would bring numpy in.
Route = tuple[Hashable, ...]


class Expr:
    _inner: ClassVar[tuple[str, ...]] = ()  # The fields that hold an expression, or a tuple of them.

    def children(self) -> list["Expr"]:
        found: list[Expr] = []
        for name in self._inner:
            part = getattr(self, name)
            found += part if isinstance(part, tuple) else (part,)
        return found

    def map(self, change: Callable[["Expr"], "Expr"]) -> "Expr":
        """The same node with each child changed."""
        if not self._inner:
            return self
        twin = object.__new__(type(self))
        fields = vars(twin)
        fields.update(vars(self), _variables=None)
        for name in self._inner:
            fields[name] = tuple(map(change, part)) if isinstance(part := fields[name], tuple) else change(part)
        return twin

    def walk(self) -> Iterator["Expr"]:
        stack: list[Expr] = [self]
        while stack:
            yield (node := stack.pop())
            stack += reversed(node.children())

    @property
    def variables(self) -> tuple["Variable", ...]:
        """Every use of a variable, in order."""
        # Kept by hand, since cached_property takes a lock, which here costs a tenth of the whole run.
        found: tuple[Variable, ...] | None = vars(self).get("_variables")
        if found is None:
            own: Any = [self] if isinstance(self, (Name, Temp)) else []
            found = vars(self)["_variables"] = tuple(own + [v for child in self.children() for v in child.variables])
        return found


@dataclass(frozen=True)
class Number(Expr):
    """A literal, which is never negative."""

    value: float
    text: str = field(compare=False)
    is_int: bool = False


@dataclass(frozen=True)
class Constant(Expr):
    """A text, None, True, False or an imaginary number."""

    value: Any = field(compare=False)
    text: str


@dataclass(frozen=True)
class Name(Expr):
    """One of the user's names."""

    id: str


@dataclass(eq=False)
class Temp(Expr):
    """A generated variable. It is named last, by filling `pattern` with the names of what it is `of`."""

    pattern: str
    of: tuple[Expr, ...] = ()
    pinned: bool = False  # It may be assigned more than once, like a variable of the user's.

    @property
    def spelling(self) -> object:
        """It is equal for two variables that would have the same name."""
        return self.pattern, self.of


Variable = Name | Temp


@dataclass(frozen=True)
class Outer(Expr):
    """A name from outside the function, as the generated module reaches it: `R0`, `math.pi`."""

    text: str
    value: float | None = field(default=None, compare=False)
    is_python: bool = field(default=False, compare=False)  # It is one of Python's own numbers, or a table of them.
    dotted: str = field(default="", compare=False)  # For a function, the name that the table of rules would use.


@dataclass(frozen=True)
class Unary(Expr):
    operator: str
    operand: Expr
    _inner = ("operand",)


@dataclass(frozen=True)
class Binary(Expr):
    left: Expr
    operator: str
    right: Expr
    _inner = ("left", "right")


@dataclass(frozen=True)
class Sum(Expr):
    """Terms added from left to right, so that a long sum is not a deep tree. The first sign is always +1."""

    terms: tuple[Expr, ...]
    signs: tuple[int, ...]
    _inner = ("terms",)


@dataclass(frozen=True)
class Compare(Expr):
    operands: tuple[Expr, ...]
    operators: tuple[str, ...]
    _inner = ("operands",)


@dataclass(frozen=True)
class Logical(Expr):
    left: Expr
    operator: str
    right: Expr
    _inner = ("left", "right")


@dataclass(frozen=True)
class Choice(Expr):
    test: Expr
    then: Expr
    otherwise: Expr
    _inner = ("test", "then", "otherwise")


@dataclass(frozen=True)
class Call(Expr):
    function: Expr
    arguments: tuple[Expr, ...]
    keywords: tuple[str, ...] = ()  # Of the last arguments.
    column: int = field(default=0, compare=False)
    line: int = field(default=0, compare=False)
    _inner = ("function", "arguments")


@dataclass(frozen=True)
class Attribute(Expr):
    value: Expr
    name: str
    _inner = ("value",)


@dataclass(frozen=True)
class Subscript(Expr):
    value: Expr
    index: Expr
    _inner = ("value", "index")


@dataclass(frozen=True)
class Slice(Expr):
    bounds: tuple[Expr, ...]
    _inner = ("bounds",)


@dataclass(frozen=True)
class Display(Expr):
    """A tuple, a list, a set, or a dict, whose items are pairs."""

    kind: Literal["tuple", "list", "set", "dict"]
    items: tuple[Expr, ...]
    _inner = ("items",)


@dataclass(frozen=True)
class Starred(Expr):
    value: Expr
    stars: str = "*"
    _inner = ("value",)


@dataclass(frozen=True)
class Clause(Expr):
    target: Expr
    iterable: Expr
    conditions: tuple[Expr, ...]
    _inner = ("target", "iterable", "conditions")


@dataclass(frozen=True)
class Comprehension(Expr):
    kind: Literal["generator", "list", "set", "dict"]
    element: Expr
    clauses: tuple[Clause, ...]
    _inner = ("element", "clauses")


@dataclass(frozen=True)
class Walrus(Expr):
    target: Expr
    value: Expr
    _inner = ("target", "value")


@dataclass(frozen=True)
class Capture(Expr):
    """A pattern's binding of a name, which always succeeds."""

    target: Expr
    value: Expr
    _inner = ("target", "value")


@dataclass(frozen=True)
class Verbatim(Expr):
    """An f-string, a lambda or a pattern: its text, in pieces around the expressions in it."""

    kind: Literal["text", "lambda", "pattern"]
    pieces: tuple[str, ...]
    parts: tuple[Expr, ...]
    _inner = ("parts",)


@dataclass(frozen=True)
class Matches(Expr):
    """Whether the subject matches a pattern that is more than comparisons. It binds the `captures`."""

    subject: Expr
    pattern: Expr
    captures: tuple[Expr, ...]
    _inner = ("subject", "pattern", "captures")


@dataclass(frozen=True)
class Applied(Expr):
    """In a `Measure`'s formula: the function that the table of rules lists under this name."""

    name: str
    arguments: tuple[Expr, ...]
    _inner = ("arguments",)


@dataclass(frozen=True)
class Reach(Expr):
    """In a `Decide`: how far the inputs' errors can move this value."""

    value: Expr
    _inner = ("value",)


NONE, TRUE, FALSE = Constant(None, "None"), Constant(True, "True"), Constant(False, "False")


def text_constant(text: str) -> Constant:
    quoted = json.dumps(text, ensure_ascii=False)
    return Constant(text, quoted if text.isprintable() else ascii(text))


def substitute(expr: Expr, values: Mapping[Any, Expr]) -> Expr:
    if isinstance(expr, Name | Temp):
        return values.get(expr, expr)
    return expr.map(lambda child: substitute(child, values)) if any(v in values for v in expr.variables) else expr


@dataclass(frozen=True)
class Place:
    """Where a statement stands in its file, and the comments above it."""

    line: int
    column: int
    last_line: int
    comments: tuple[str, ...] = ()


@dataclass(eq=False, repr=False)
class Statement:
    place: Place | None = field(default=None, kw_only=True)


Block = list[Statement]


@dataclass(eq=False, repr=False)
class Assign(Statement):
    targets: tuple[Expr, ...]
    value: Expr
    operator: str = ""  # Of an augmented assignment.


@dataclass(eq=False, repr=False)
class Do(Statement):
    value: Expr


@dataclass(eq=False, repr=False)
class Return(Statement):
    value: Expr


@dataclass(eq=False, repr=False)
class Raise(Statement):
    error: Expr | None


@dataclass(eq=False, repr=False)
class Assert(Statement):
    test: Expr
    message: Expr | None


@dataclass(eq=False, repr=False)
class If(Statement):
    test: Expr
    body: Block
    orelse: Block
    results: list[Variable] = field(default_factory=list)  # In flat code: the measured variables that it hands on.


@dataclass(eq=False, repr=False)
class While(Statement):
    test: Expr
    body: Block
    orelse: Block
    results: list[Variable] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class For(Statement):
    target: Expr
    iterable: Expr
    body: Block
    orelse: Block
    results: list[Variable] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class Jump(Statement):
    keyword: Literal["break", "continue"]


@dataclass(eq=False, repr=False)
class Import(Statement):
    """`import module as alias`, or `from module import name as alias`. The module may start with dots."""

    module: str
    name: str | None
    alias: str | None


@dataclass(eq=False, repr=False)
class Guarded(Statement):
    """A statement whose body is expanded as if it stood alone."""

    body: Block


@dataclass(eq=False, repr=False)
class Try(Guarded):
    """A `try` with its `else`. The handlers are left to the traced form, which takes over on any exception."""

    handlers: Place


@dataclass(eq=False, repr=False)
class With(Guarded):
    context: Expr


@dataclass(eq=False, repr=False)
class Delete(Statement):
    names: tuple[Name, ...]


@dataclass(eq=False, repr=False)
class Define(Statement):
    """A nested function."""

    name: str


@dataclass(eq=False, repr=False)
class Other(Statement):
    """A statement that is never expanded, such as a nested class."""

    what: str


# Statements that only flat and expanded code have.

# Those of the "model" must stay. The others go if nothing reads them.
Role = Literal["model", "value", "first", "second", "decision"]


@dataclass(eq=False, repr=False)
class Comment(Statement):
    """It starts the code of one source statement."""

    lines: list[str]


@dataclass(eq=False, repr=False)
class Heading(Comment):
    """It starts code that belongs to no one source statement, and goes if that code does."""


@dataclass(eq=False, repr=False)
class Let(Statement):
    """An assignment to one variable."""

    target: Variable
    value: Expr
    role: Role


@dataclass(eq=False, repr=False)
class Measure(Let):
    """The target is measured. Its derivatives are those of `formula`, which equals `value` but for rounding."""

    formula: Expr


@dataclass(eq=False, repr=False)
class Invoke(Statement):
    """A call of an expanded helper. `inputs` are the arguments that its derivatives are by."""

    target: Expr
    value: Call
    inputs: tuple[Expr, ...]
    outputs: dict[Route, Variable]  # What stands for each measured number that it returns.
    helper: Any  # Its expansion.


@dataclass(eq=False, repr=False)
class Returning(Return):
    outputs: dict[Route, Expr]  # The formula of each measured number in the value, by its route.


@dataclass(eq=False, repr=False)
class Together(Statement):
    """Assignments that are made at once: each reads the variables as they were before all of them."""

    lets: list[Let]


@dataclass(eq=False, repr=False)
class Carry(Together):
    """It ends a loop's pass, and gives the variables their values for the next."""


@dataclass(eq=False, repr=False)
class Decide(Statement):
    """Notes whether a decision is open. `condition` holds where its margin is within its reach."""

    condition: Expr
    where: str
    reads_a_table: bool = False  # That might change, so this cannot wait.
    flag: Temp | None = None  # What it sets.


@dataclass(eq=False, repr=False)
class Match(Statement):
    subject: Expr
    pattern: Expr
    matched: Temp
    captures: tuple[Name, ...]


@dataclass(eq=False, repr=False)
class Group(Statement):
    """Statements with no header: in expanded code, room for some that are known only later."""

    body: Block


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Literal["positional", "ordinary", "star", "keyword", "double star"]
    default: Expr | None
    annotation: Expr | None


@dataclass(eq=False, repr=False)
class Function:
    name: str
    parameters: list[Parameter]
    body: Block
    decorators: list[Expr]
    place: Place


def blocks_of(statement: Statement) -> tuple[Block, ...]:
    if isinstance(statement, If | While | For):
        return statement.body, statement.orelse
    return (statement.body,) if isinstance(statement, Group | Guarded) else ()


def statements_in(block: Block) -> Iterator[Statement]:
    for statement in block:
        yield statement
        for inner in () if isinstance(statement, Let) else blocks_of(statement):
            yield from statements_in(inner)


def heading(text: str) -> Heading:
    return Heading([f"# {text}"])

"""Random scalar programs with branches, loops, helpers and every kind of assignment."""

import math

from hypothesis import reject
from hypothesis import strategies as st

INPUTS = ("x", "y", "z")
# Some of these are what the transformer would like to call its own variables.
_NAMES = (*INPUTS, "a", "b", "result", "da_dx", "x_times_y")
_UNARY = (
    "math.sin({})",
    "math.cos({})",
    "math.tanh({})",
    "math.atan({})",
    "math.exp(math.sin({}))",
    "math.sqrt(1.5 + ({}) ** 2)",
    "math.log(2 + math.cos({}))",
    "(-{})",
    "({}) ** 2",
    "abs({})",
    "(0.3 * {})",
    "sum(c * math.sin({}) ** n for n, c in enumerate(TABLE))",
)
_BINARY = (
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} * {})",
    "({} / (2 + math.sin({})))",
    "(1.5 + math.sin({})) ** math.cos({})",
    "max({}, {})",
    "min({}, {}, 0.9)",
    "math.hypot({}, {}, 0.5)",
    "sum([{}, {}])",
    "sum(v * v for v in ({}, {}))",
)


class Program:
    def __init__(self, chance):
        self.chance, self.helpers, self.counters = chance, [], 0
        self.source = "TABLE = (0.5, -0.25, 0.125)\nGAIN = 0.75\n"
        for name, outputs in (("one", 1), ("pair", 2)):
            self.source += self.function(name, outputs, statements=2)
            self.helpers.append(name)
        self.source += self.function("f", chance.choice((1, 1, 2)), statements=chance.randint(2, 6))

    def function(self, name, outputs, statements):
        self.outputs = outputs
        lines = [f"{each} = {self.chance.choice(('0.5', '2', 'x', 'y * z'))}" for each in _NAMES[3:]]
        lines += [*self.block(statements, depth=0, in_loop=False), self.returned()]
        return f"\n\ndef {name}(x, y, z=0.4):\n" + "".join(f"    {line}\n" for line in lines)

    def returned(self):
        return "return " + ", ".join(f"{self.value(2)} + {self.name()}" for _ in range(self.outputs))

    def name(self):
        return self.chance.choice(_NAMES)

    def value(self, depth):
        pick = self.chance.random()
        if depth <= 0 or pick < 0.15:
            return self.name() if self.chance.random() < 0.85 else self.chance.choice(("1.25", "3", "GAIN"))
        if pick < 0.45:
            return self.chance.choice(_UNARY).format(self.value(depth - 1))
        if pick < 0.85:
            return self.chance.choice(_BINARY).format(self.value(depth - 1), self.value(depth - 1))
        if pick < 0.93 or not self.helpers:
            return f"({self.value(depth - 1)} if {self.test(depth - 1)} else {self.value(depth - 1)})"
        return f"one({self.arguments(depth - 1)})"

    def arguments(self, depth):
        shape = self.chance.choice(("{}, {}", "{}, {}, {}", "y={}, x={}", "{}, 0.7, z={}"))
        return shape.format(*(self.value(depth) for _ in range(3)))

    def test(self, depth):
        def comparison():
            return f"{self.value(depth)} {self.chance.choice('<>')} {self.chance.uniform(-1, 1.5):.4f}"

        shape = self.chance.choice(("{}", "{}", "{} and {}", "{} or {}", "not {}", "-0.8123 < {}"))
        return shape.format(comparison(), comparison())

    def block(self, count, depth, in_loop):
        return [line for _ in range(count) for line in self.statement(depth, in_loop)]

    def inner(self, depth, in_loop):
        return [f"    {line}" for line in self.block(self.chance.randint(1, 3), depth + 1, in_loop)]

    def statement(self, depth, in_loop):
        chance, pick = self.chance, self.chance.random()
        # Bounded, so that loops do not overflow.
        value = f"math.atan({self.value(2)})" if in_loop else self.value(2)
        if depth >= 2 or pick < 0.55:
            a, b = chance.sample(_NAMES, 2)
            choices = [f"{a} = {value}"] * 4 + [f"{a} {chance.choice('+-*')}= {value}"] * 2
            choices += [f"{a}, {b} = {b}, {value}", f"{a} = {b} = {value}", f"{a} = {b}", f"{a} = 0.25"]
            choices += [f"{a} = math.sin(({b} := {value}) + 1) * {b}"]
            choices += [f"{a}, {b} = pair({self.arguments(1)})"] * ("pair" in self.helpers)
            return [chance.choice(choices)]
        if pick < 0.65:
            leave = chance.choice(("break", "continue")) if in_loop and chance.random() < 0.8 else self.returned()
            return [f"if {self.test(1)}:", f"    {self.name()} = {value}", f"    {leave}"]
        if pick < 0.82:
            lines = [f"if {self.test(1)}:", *self.inner(depth, in_loop)]
            lines += [f"elif {self.test(chance.randint(0, 1))}:", *self.inner(depth, in_loop)] * (chance.random() < 0.4)
            return lines + ["else:", *self.inner(depth, in_loop)] * (chance.random() < 0.6)
        self.counters += 1
        k = f"k{self.counters}"
        header = chance.choice(
            (
                [f"for {k} in range({chance.randint(0, 3)}):"],
                [f"for {self.name()} in ({self.value(1)}, {self.value(0)}):"],
                [f"{k} = 0", f"while {k} < 3 and ({self.test(1)}):", f"    {k} += 1"],
            )
        )
        return [*header, *self.inner(depth, True), *["else:", *self.inner(depth, in_loop)] * (chance.random() < 0.3)]


@st.composite
def programs(draw):
    """A program's source, whose function is `f`, and a point."""
    chance = draw(st.randoms(use_true_random=True))
    source, at = Program(chance).source, {name: chance.uniform(-1.5, 1.5) for name in INPUTS}
    namespace = {"math": math}
    exec(source, namespace)
    try:
        namespace["f"](**at)
    except (OverflowError, ValueError):  # Repeated squaring can overflow.
        reject()
    return source, at

"""Measured values may become text, for people to read. Reading such text back as a number is noticed."""

import dis
import re
from decimal import Decimal
from types import FrameType
from typing import Any

import numpy as np

from ..recording.tape import Tape
from ..values import is_measured, real_slots, stand_ins

_OF_FILES = "json.load numpy.loadtxt numpy.genfromtxt numpy.fromfile pandas.read_csv pandas.read_table tomllib.load"
READERS = frozenset(
    f"{_OF_FILES} builtins.float builtins.int builtins.complex builtins.eval builtins.exec ast.literal_eval json.loads "
    "decimal.Decimal decimal.Context.create_decimal fractions.Fraction locale.atof tomllib.loads numpy.array "
    "numpy.asarray numpy.float64 numpy.float32 numpy.fromstring numpy.ndarray.astype pandas.to_numeric".split()
)
_NUMBER = re.compile(r"\d+\.\d*(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+")
_BINARY = dis.opmap["BINARY_OP"]
_PERCENT = {instruction.arg for instruction in dis.Bytecode("a % b; a %= b") if instruction.opcode == _BINARY}


def note(whole: Any) -> None:
    for item in stand_ins(whole):
        tape = item._tape
        if tape.open and is_measured(item) and (tape.steps or tape.spreads()[real_slots(item._slots)].any()):
            tape.printed.append(np.abs(np.ravel(item._value)))


def is_formatting(frame: FrameType) -> bool:
    """Whether the frame is in the middle of `text % values`, which asks for plain numbers."""
    opcode, argument = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
    return opcode == _BINARY and argument in _PERCENT


def check_reading(tape: Tape, name: str, args: tuple[Any, ...], result: Any = None) -> None:
    if name not in READERS or not tape.printed:
        return
    source = args[0] if args else result
    if name in _OF_FILES.split() or name.endswith("astype"):
        source = str(result)
    elif isinstance(source, list | tuple | np.ndarray):
        source = str(source) if np.asarray(source, object).size and type(np.ravel(source)[0]) is np.str_ else ""
    if not isinstance(source, str | bytes) or not re.search(r"\d", str(source)):
        return
    printed = np.concatenate(tape.printed)
    for number in map(Decimal, _NUMBER.findall(str(source))):
        last_digit = float(Decimal(1).scaleb(int(number.as_tuple().exponent)))
        if number and (abs(printed - float(number)) <= last_digit / 2 + 1e-15 * printed).any():
            tape.refuse("{code} reads a measured value back from text, without its error. Keep it a number.")
    if not name.endswith("astype"):
        tape.warn("{code} reads numbers from text after a measured value became text. Any error in them is left out.")

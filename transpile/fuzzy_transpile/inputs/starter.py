"""A commented inputs file, written from a model's signature."""

import ast
import re
from pathlib import Path

from fuzzy_runtime.storage.files import write_text

from ..compiler.ir.syntax import text_constant
from ..compiler.pipeline import chosen_functions, only_function
from ..compiler.read.scopes import own_nodes
from ..compiler.read.source import Source
from ..problems import Problem, TranspileError, printable

_GUIDE = """\
# alpha = 0.05                        # 1 - P
# correlations = [["a", "b", 0.3]]    # or, from their readings: simultaneous = [["a", "b"]]

[inputs]
# Replace each nan, and state each error in the way that you know it:
#   a bound that holds for certain   { value = 10.02, systematic = "0.01% + 0.002", unit = "V" }
#   a standard uncertainty           { value = 10.02, std = 0.004, dof = 9 }
#   a 95 % bound on the random part  { value = 10.02, random = 0.008 }
#   a certificate                    { value = 10.02, expanded = 0.008, k = 2 }
#   repeated readings                { readings = [10.01, 10.03, 10.02], systematic = 0.002 }
#   a display's step                 { readings = [10.02, 10.02], resolution = 0.01 }
#   several errors, by name          { value = 10.02, components = { drift = { systematic = "2 mV" } }, unit = "V" }
#   limits                           { bounds = [10.0, 10.04] }
#   an array of inputs               { value = [1.1, 1.9, 3.2], std = 0.05 }
#   no error                         10.02"""


def write_starter(model: Path, path: Path | None, function: str | None) -> Path:
    source, path = Source.read(model), path or model.with_suffix(".toml")
    (definition,) = chosen_functions(source, [function or only_function(source)])
    if path.exists():
        raise TranspileError(Problem(str(path), "exists already", "Move it away, or name another file with --inputs."))
    given = definition.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults, *given.kw_defaults]
    lines = [f'function = "{definition.name}"', _GUIDE]
    for parameter, default in zip([*positional, *given.kwonlyargs], defaults, strict=True):
        key, annotation = _key(parameter.arg), parameter.annotation and ast.unparse(parameter.annotation)
        if default:
            lines.append(f"# {key} = ...    # optional; the model's default is {printable(ast.unparse(default))}")
        elif annotation in ("int", "str", "bool"):
            lines.append(f"{key} = nan    # a plain {annotation}")
        elif re.search(r"(?i)list|tuple|array|sequence", annotation or ""):
            lines.append(f'{key} = {{ value = [nan, nan], systematic = nan, unit = "" }}')
        else:
            lines.append(f'{key} = {{ value = nan, systematic = nan, unit = "" }}')
    lines += [
        "",
        "[outputs]",
        *(f'# {_key(name)} = {{ unit = "" }}' for name in _outputs(definition)),
        "",
    ]
    write_text(path, "\n".join(lines))
    return path


def _outputs(definition: ast.FunctionDef) -> list[str]:
    """Names for what the last `return` gives. A tuple's are free to choose, so long as all are listed."""
    *_, last = [None, *(node.value for node in own_nodes(definition.body) if isinstance(node, ast.Return))]
    if isinstance(last, ast.Tuple):
        return [getattr(each, "id", f"output_{at}") for at, each in enumerate(last.elts)]
    if isinstance(last, ast.Dict):
        return [each.value for each in last.keys if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    is_record = isinstance(last, ast.Call) and not last.args
    return [each.arg for each in getattr(last, "keywords", ()) if is_record and each.arg] or [definition.name]


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else text_constant(name).text

"""The fits that a model's function rests on. Only a traced run can hold their residuals against the stated errors."""

import ast
from typing import NamedTuple

from fuzzy_runtime.rules.libraries import FITS, SERIES

from .resolve import Defined, Live, Module, Resolver


class FitCall(NamedTuple):
    module: Module
    node: ast.expr
    at_import: bool  # It makes a constant of the module, and is over before the function is called.


def fits_behind(resolver: Resolver, definition: ast.FunctionDef) -> list[FitCall]:
    """Those in the function, in the user's code that it names, and in the making of the constants that these use."""
    modules = list(resolver.own.values())
    if not any(_spelling(node) in (*FITS, *SERIES) for module in modules for node in module.nodes):
        return []
    consulted = set(resolver.consulted)  # Looking changes nothing that the generated module relies on.
    found: list[FitCall] = []
    reached: list[tuple[Module, ast.AST, bool]] = [(resolver.model, definition, False)]
    for module, code, at_import in reached:
        own = {_spelling(each) for each in ast.walk(code) if isinstance(each, ast.arg) or _is_stored(each)}
        for node in ast.walk(code):
            if not isinstance(node, ast.Name | ast.Attribute) or _is_stored(node):
                continue
            if isinstance(node, ast.Name) and node.id in own and isinstance(code, ast.FunctionDef):
                continue
            target = resolver.expression(module, node)
            if isinstance(target, Defined) and isinstance(target.node, ast.FunctionDef | ast.ClassDef):
                further = [(target.module, target.node, at_import or _runs_once(target.node))]
            elif _is_fit(node, target, resolver, module):
                found.append(FitCall(module, node, at_import))
                continue
            else:
                further = _bindings(resolver, module, node, target)  # type: ignore[assignment]
            reached += [each for each in further if each not in reached and each[0] in modules]
    resolver.consulted &= consulted
    return found


def _runs_once(code: ast.FunctionDef | ast.ClassDef) -> bool:
    """A cached function with no parameters gives a constant too."""
    is_cached = any("cache" in ast.unparse(each) for each in code.decorator_list)
    return is_cached and isinstance(code, ast.FunctionDef) and not code.args.args


def _spelling(node: ast.AST) -> str:
    return next((getattr(node, key) for key in ("id", "attr", "name", "arg") if hasattr(node, key)), "")


def _is_stored(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)


def _is_fit(node: ast.expr, target: object, resolver: Resolver, module: Module) -> bool:
    """A name that is imported inside a function has no target, and counts as it is spelt."""
    if isinstance(node, ast.Attribute) and node.attr == "fit":
        owner = resolver.expression(module, node.value)
        return _library_name(node.value, owner) in SERIES
    return _library_name(node, target) in FITS


def _library_name(node: ast.expr, target: object) -> str:
    if isinstance(target, Live):
        return str(getattr(target.object, "__name__", ""))
    return "" if target else _spelling(node)


def _bindings(resolver: Resolver, module: Module, node: ast.expr, target: object) -> list[tuple[Module, ast.AST, bool]]:
    """The statements that give a constant of one of the user's modules its value."""
    if isinstance(target, Defined):
        return [(target.module, target.node, True)]
    home = resolver.expression(module, node.value) if isinstance(node, ast.Attribute) else module
    sites = home.bindings.get(_spelling(node), ()) if isinstance(home, Module) else ()
    return [(home, statement, True) for _, statement, _ in sites if isinstance(home, Module)]

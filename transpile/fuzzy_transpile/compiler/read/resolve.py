"""What a name stands for. The user's files are only read; installed libraries are imported and looked at."""

import ast
import builtins
import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from fuzzy_runtime.generated.loader import is_installed
from fuzzy_runtime.rules.libraries import NOT_EXPANDED

from ...problems import TranspileError
from .scopes import name_bound_by, own_nodes
from .source import Source


@dataclass(frozen=True, eq=False)
class Live:
    """An object of an installed library."""

    object: Any


@dataclass(frozen=True)
class Defined:
    """A function, a class or a constant, with the module that defines it."""

    module: "Module"
    node: ast.FunctionDef | ast.ClassDef | ast.expr


@dataclass(frozen=True)
class Folder:
    """A package of the user's that has no `__init__.py`."""

    name: str


class Module:
    """A file whose code may be expanded. A library's has its `live` module too."""

    def __init__(self, name: str, source: Source, live: ModuleType | None = None) -> None:
        self.name, self.source, self.live = name, source, live
        self.package = name if source.path.stem == "__init__" else name.rpartition(".")[0]

    @cached_property
    def nodes(self) -> list[ast.AST]:
        return list(ast.walk(self.source.tree))

    @cached_property
    def changing(self) -> set[str]:
        """The module's names that are assigned by a function, or in a way that cannot be read off."""
        found = {name for node in self.nodes if isinstance(node, ast.Global) for name in node.names}
        for node in (each for each in self.nodes if isinstance(getattr(each, "ctx", None), ast.Store)):
            match node:
                case ast.Subscript(ast.Call(ast.Name("globals")), key) if not self.live:
                    found |= {str(key.value)} if isinstance(key, ast.Constant) else set(self.bindings)
                case ast.Attribute(ast.Name(name), "__defaults__" | "__kwdefaults__" | "__code__"):
                    found.add(name)
        return found

    @cached_property
    def bindings(self) -> dict[str, list[tuple[ast.AST, ast.AST, bool]]]:
        """For each name, and "*": the nodes that bind it, each with its statement and whether that always runs."""
        found: dict[str, list[tuple[ast.AST, ast.AST, bool]]] = {}
        for top in self.source.tree.body:
            if isinstance(top, ast.If) and ast.unparse(top.test) in _NEVER_ON_IMPORT and not top.orelse:
                continue
            statement: ast.AST = top
            for node in own_nodes([top]):
                statement = node if isinstance(node, ast.stmt) else statement
                if name := name_bound_by(node):
                    found.setdefault(name, []).append((node, statement, statement is top))
        return found

    def absolute(self, dotted: str) -> str:
        try:
            return importlib.util.resolve_name(dotted, self.package)
        except (ImportError, ValueError):
            return dotted


_NEVER_ON_IMPORT = ("__name__ == '__main__'", "'__main__' == __name__", "TYPE_CHECKING", "typing.TYPE_CHECKING")
Target = Live | Defined | Module | Folder | None
_ABSENT = Live(None)


class Resolver:
    def __init__(self, source: Source) -> None:
        self.root, package = _root_and_package(source)
        self.model = Module(".".join(filter(None, (package, source.path.stem))), source)
        self.own: dict[str, Module] = {self.model.name: self.model}  # The user's modules.
        self.consulted: set[Module] = set()
        self._libraries: dict[str, Module] = {}
        self._imported: dict[str, Target] = {}
        self._open: set[tuple[Module, str]] = set()
        self._read_imports(self.model)
        # A function of a module may be replaced from outside, by `module.name = other`.
        stores = (node for module in self.own.values() for node in module.nodes if isinstance(node, ast.Attribute))
        self.patched = {
            node.attr for node in stores if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) != "self"
        }

    def may_change(self, module: Module, name: str) -> bool:
        return name in module.changing or (module is not self.model and name in self.patched)

    def lookup(self, module: Module, name: str) -> Target:
        found = self._member(module, name)
        if found is _ABSENT:
            return Live(getattr(builtins, name)) if hasattr(builtins, name) else None
        return found

    def attribute(self, owner: Target, name: str) -> Target:
        if name in self.patched:
            return None
        if isinstance(owner, Module | Folder):
            found = self._member(owner, name) if isinstance(owner, Module) else _ABSENT
            return self.module(f"{owner.name}.{name}") if found is _ABSENT else found
        if not (isinstance(owner, Live) and isinstance(owner.object, ModuleType)):
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return Live(getattr(owner.object, name))
        except Exception:
            return self.module(f"{owner.object.__name__}.{name}")

    def imported(self, importer: Module, module: str, name: str | None, alias: str | None) -> Target:
        """What an import statement binds."""
        if name is None:
            return self.module(module if alias else module.partition(".")[0])
        return self.attribute(self.module(importer.absolute(module)), name)

    def expression(self, module: Module, node: ast.expr) -> Target:
        if isinstance(node, ast.Name):
            return self.lookup(module, node.id)
        if isinstance(node, ast.Attribute):
            return self.attribute(self.expression(module, node.value), node.attr)
        return Defined(module, node)

    def function(self, target: Target) -> tuple[Module, ast.FunctionDef] | None:
        """The definition of a function that can be followed."""
        if isinstance(target, Defined):
            return (target.module, target.node) if isinstance(target.node, ast.FunctionDef) else None
        live = target.object if isinstance(target, Live) else None
        if not isinstance(live, FunctionType) or live.__closure__ or hasattr(live, "__wrapped__"):
            return None
        name = str(live.__globals__.get("__name__"))
        home = sys.modules.get(name)
        if name.partition(".")[0] in NOT_EXPANDED or getattr(home, "__file__", None) != live.__code__.co_filename:
            return None
        try:
            if name not in self._libraries:
                self._libraries[name] = Module(name, Source.read(Path(live.__code__.co_filename)), home)
            module = self._libraries[name]
            wanted = live.__code__.co_name, live.__code__.co_firstlineno
            definitions = (node for node in module.nodes if isinstance(node, ast.FunctionDef))
            return next(((module, node) for node in definitions if (node.name, node.lineno) == wanted), None)
        except TranspileError:
            return None

    def module(self, name: str) -> Target:
        if name not in self._imported:
            self._imported[name] = self._own_module(name) or self._library(name)
        return self._imported[name]

    def _own_module(self, name: str) -> Module | Folder | None:
        if name in self.own or not name or name.startswith("."):
            return self.own.get(name)
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names:
            return None
        roots = [self.root]
        if not ((self.root / f"{top}.py").is_file() or (self.root / top / "__init__.py").is_file()):
            origin = _origin_of(top)
            if origin and is_installed(origin):
                return None
            if origin:  # On the import path but not installed, so it counts as the user's.
                roots = [Path(origin).parents[Path(origin).stem == "__init__"]]
        stem = roots[0].joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                try:
                    module = Module(name, Source.read(path))
                    module.source.tree  # noqa: B018
                except TranspileError:
                    return None  # Python reports it, if the model ever imports it.
                self.own[name] = module
                self._read_imports(module)
                return module
        return Folder(name) if stem.is_dir() else None

    def _library(self, name: str) -> Live | None:
        top = name.partition(".")[0]
        origin = _origin_of(top) if top else None
        shadowed = (self.root / f"{top}.py").is_file() and top not in sys.builtin_module_names
        if not origin or shadowed or not (origin in ("built-in", "frozen") or is_installed(origin)):
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return Live(importlib.import_module(name))
        except Exception:
            return None

    def _read_imports(self, module: Module) -> None:
        """Read the user's modules that this one imports, since they are part of what the output is made from."""
        for node in module.nodes:
            names = []
            if isinstance(node, ast.Import):
                names = [each.name for each in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = module.absolute("." * node.level + (node.module or ""))
                names = [base, *(f"{base}.{each.name}" for each in node.names)]
            for name in names:
                if name.partition(".")[0] not in ("fuzzy_runtime", "fuzzy_transpile") and not name.endswith("_fuzzy"):
                    self._own_module(name)

    def _member(self, module: Module, name: str) -> Target:
        if self.may_change(module, name):
            return None
        if module.live:
            return Live(vars(module.live)[name]) if name in vars(module.live) else _ABSENT
        if (module, name) in self._open:
            return _ABSENT
        self._open.add((module, name))
        self.consulted.add(module)
        try:
            return self._last_binding(module, name)
        finally:
            self._open.remove((module, name))

    def _last_binding(self, module: Module, name: str) -> Target:
        """The value that the name has once the module has run, if all the ways there agree."""
        sites = [*module.bindings.get(name, ()), *module.bindings.get("*", ())]
        found: list[Target] = []
        for node, statement, always in sorted(sites, key=lambda site: _position(site[0]), reverse=True):
            if (target := self._bound(module, name, node, statement)) is not _ABSENT:
                found.append(target)
                if always:
                    break
        agree = all(each == found[0] or _is_same_object(each, found[0]) for each in found)
        return _ABSENT if not found else found[0] if agree else None

    def _bound(self, module: Module, name: str, node: ast.AST, statement: ast.AST) -> Target:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            return Defined(module, node)
        if isinstance(node, ast.alias) and isinstance(statement, ast.Import):
            return self.imported(module, node.name, None, node.asname)
        if isinstance(node, ast.alias) and isinstance(statement, ast.ImportFrom):
            home = "." * statement.level + (statement.module or "")
            if node.name == "*":
                return self._exported(self.module(module.absolute(home)), name)
            return self.imported(module, home, node.name, node.asname)
        targets = statement.targets if isinstance(statement, ast.Assign) else [getattr(statement, "target", None)]
        value = statement.value if isinstance(statement, ast.Assign | ast.AnnAssign) else None
        if (
            isinstance(value, ast.Tuple) and isinstance(targets[0], ast.Tuple) and node in targets[0].elts
        ):  # a, b = 1, 2
            is_plain = not any(isinstance(each, ast.Starred) for each in (*value.elts, *targets[0].elts))
            value = dict(zip(targets[0].elts, value.elts, strict=False)).get(node) if is_plain else None
        elif node not in targets:
            return None
        if value is None:
            return None
        # `alias = name` takes the name's value at that line, which is its last only if nothing binds it later.
        root = value
        while isinstance(root, ast.Attribute):
            root = root.value
        if isinstance(root, ast.Name):
            sites = [*module.bindings.get(root.id, ()), *module.bindings.get("*", ())]
            if root.id == name or any(_position(site[0]) > _position(node) for site in sites):
                return None
        return self.expression(module, value)

    def _exported(self, home: Target, name: str) -> Target:
        """What `from home import *` binds to the name."""
        if isinstance(home, Live):
            listed = getattr(home.object, "__all__", None) or [key for key in vars(home.object) if key[0] != "_"]
            return self.attribute(home, name) if name in listed else _ABSENT
        if not isinstance(home, Module):
            return None
        if "__all__" not in home.bindings:
            return _ABSENT if name.startswith("_") else self._member(home, name)
        listed = self._member(home, "__all__")
        try:
            return self.attribute(home, name) if name in ast.literal_eval(getattr(listed, "node", "")) else _ABSENT
        except (ValueError, SyntaxError):
            return _ABSENT if self._member(home, name) is _ABSENT else None


def live_name(target: Target) -> str:
    """A library object's module and name, such as `logging.getLogger`, or "" for anything else."""
    live = target.object if isinstance(target, Live) else None
    if isinstance(live, ModuleType):
        return live.__name__
    home = getattr(live, "__module__", None) or getattr(inspect.getmodule(type(live)), "__name__", "")
    name = getattr(live, "__qualname__", None) or getattr(live, "__name__", "")
    return f"{home}.{name}" if name else ""


def _is_same_object(a: Target, b: Target) -> bool:
    return isinstance(a, Live) and isinstance(b, Live) and a.object is b.object


def _position(node: Any) -> tuple[int, int]:
    return node.lineno, node.col_offset


def _origin_of(top: str) -> str | None:
    """Where a top-level module would come from. This runs none of its code."""
    loaded = getattr(sys.modules.get(top), "__file__", None)
    if loaded and not is_installed(loaded):
        # It may be another model's neighbour, so only the import path counts.
        spec = importlib.machinery.PathFinder.find_spec(top)
    else:
        try:
            spec = importlib.util.find_spec(top)
        except (ImportError, ValueError):
            return None
    if spec and not spec.origin:
        return next((folder for folder in spec.submodule_search_locations or () if is_installed(folder)), None)
    return spec.origin if spec else None


def _root_and_package(source: Source) -> tuple[Path, str]:
    """The folder that the model's imports start from, and the model's package."""
    folder = source.path.absolute().parent
    level, as_script = 0, False
    for node in ast.walk(source.tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = max(level, getattr(node, "level", 0))
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else [node.module or ""]
            tops = [name.partition(".")[0] for name in names if not getattr(node, "level", 0)]
            as_script |= any((folder / f"{top}.py").is_file() for top in tops if top != folder.name)
    folder, parts = folder.resolve(), list[str]()
    while len(parts) < level or ((level or not as_script) and (folder / "__init__.py").is_file()):
        if not folder.name:
            break
        parts.insert(0, folder.name)
        folder = folder.parent
    return folder, ".".join(parts)

"""The generated module's own global names: those of the model, and the ones that we add beside them."""

import builtins
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable
from types import ModuleType

from ..ir.syntax import Outer
from ..read.resolve import Live, Module, Resolver


def unique(wanted: str, taken: Collection[str]) -> str:
    name, count = wanted, 1
    while name in taken or keyword.iskeyword(name):
        count += 1
        name = f"{wanted}_{count}"
    return name


class Namespace:
    def __init__(self, resolver: Resolver, models: Iterable[str]) -> None:
        self.resolver = resolver
        # Every word of the model, which is more than its names and much quicker to find.
        self._taken = set(re.findall(r"[^\W\d]\w*", unicodedata.normalize("NFKC", resolver.model.source.text)))
        self._given: dict[object, str] = {}
        self.imports: dict[str, str] = {}  # The module that each alias stands for.
        # A model's name goes to its transpiled form, so its copy needs another.
        self.originals = {name: self.own(f"_{name.lstrip('_')}_original", ("original", name)) for name in models}

    def own(self, wanted: str, key: object) -> str:
        """A new global name, which is the same each time for one key."""
        if key not in self._given:
            self._given[key] = unique(wanted, self._taken)
            self._taken.add(self._given[key])
        return self._given[key]

    def module(self, dotted: str, hidden: Collection[str] = ()) -> str:
        """A name for a module, other than the `hidden` ones that a function uses for its own."""
        short = {"numpy": "np"}.get(dotted, dotted.rpartition(".")[2])
        model = self.resolver.model
        for name in dict.fromkeys((short, dotted)):
            always = any(runs for *_, runs in model.bindings.get(name, ()))
            found = self.resolver.lookup(model, name) if always and name not in hidden else None
            if isinstance(found, Module) and found.name == dotted:
                return name
            if isinstance(found, Live) and isinstance(found.object, ModuleType) and found.object.__name__ == dotted:
                return name
        for alias, module in self.imports.items():
            if module == dotted and alias not in hidden:
                return alias
        # A star import may have brought in any public name.
        free = short not in self._taken and short not in hidden and not hasattr(builtins, short)
        alias = short if free and "*" not in model.bindings else unique(f"_{short}", {*self._taken, *hidden})
        self._taken.add(alias)
        self.imports[alias] = dotted
        return alias

    def member(self, dotted: str, hidden: Collection[str] = ()) -> Outer:
        """How to reach `math.sqrt` or `builtins.abs`, whatever the model has done with those names."""
        home, _, name = dotted.rpartition(".")
        if home == "builtins" and name not in hidden:
            found = self.resolver.lookup(self.resolver.model, name)
            if isinstance(found, Live) and found.object is getattr(builtins, name):
                return Outer(name)
        return Outer(f"{self.module(home, hidden)}.{name}")

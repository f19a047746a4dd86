"""Running a generated module from its text, for `load` and for functions that were pickled."""

import importlib
import linecache
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from .sources import digest

_lock = threading.RLock()
_stamps: dict[str, int] = {}  # When each of the users' own modules that we have seen imported was last changed.
_folders: list[str] = []


class Text(NamedTuple):
    """A generated module. It acts as if it stood at `file`, in `package`, with `folder` first on the import path."""

    code: str
    file: str
    package: str
    folder: str

    @property
    def name(self) -> str:
        name = f"{Path(self.file).stem.replace('.', '_')}_{digest(repr(self).encode())[:12]}"
        return f"{self.package}.{name}" if self.package else name


def is_installed(file: str) -> bool:
    """Whether a module's file belongs to Python or to an installed library, and not to the user."""
    path = Path(file)
    homes = (sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(map(path.is_relative_to, homes))


def run(text: Text) -> ModuleType:
    module = ModuleType(text.name)
    # Not the name of a real file, so that the text is never confused with an older one on disk.
    file = str(Path(text.file).with_name(f"{text.name.rpartition('.')[2]}.py"))
    vars(module).update(__file__=file, __package__=text.package, __fuzzy_text__=text)
    linecache.cache[file] = (len(text.code), None, [f"{line}\n" for line in text.code.split("\n")], file)
    with _lock:
        _prefer(text.folder)
        sys.modules[text.name] = module
        # Cached bytecode misses an edit made within the same second.
        wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(text.code, file, "exec", dont_inherit=True), vars(module))
        except BaseException:
            sys.modules.pop(text.name, None)
            raise
        finally:
            sys.dont_write_bytecode = wrote_bytecode
            for own in _modules_named_in(text.folder).values():
                _stamps.setdefault(own, _stamp(own))
    return module


def _prefer(folder: str) -> None:
    """Make `import helpers` find this folder's file as it is now, whatever an earlier model has imported."""
    if folder not in sys.path:
        _folders.append(folder)
    # A folder stays for the imports inside functions, but the path must not grow with every model ever loaded.
    sys.path[:] = [folder, *(entry for entry in sys.path if entry not in (folder, *_folders[:-16]))]
    del _folders[:-16]
    importlib.invalidate_caches()
    loaded = _modules_named_in(folder)
    if any(
        not Path(file).is_relative_to(folder) or _stamps.get(file, _stamp(file)) != _stamp(file)
        for file in loaded.values()
    ):
        for name, file in loaded.items():
            del sys.modules[name]
            _stamps.pop(file, None)
            linecache.checkcache(file)


def _modules_named_in(folder: str) -> dict[str, str]:
    """The files of the users' imported modules whose top-level name is that of something in the folder."""
    try:
        names = {
            path.stem for path in Path(folder).iterdir() if path.suffix == ".py" or (path / "__init__.py").exists()
        }
    except OSError:
        return {}
    names -= {"__main__", "fuzzy_runtime", "fuzzy_transpile"}
    files = {
        name: getattr(module, "__file__", None)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in names
    }
    return {name: file for name, file in files.items() if file and not is_installed(file) and not _is_ours(name)}


def _is_ours(name: str) -> bool:
    return hasattr(sys.modules[name], "__fuzzy_text__")


def _stamp(file: str) -> int:
    try:
        return Path(file).stat().st_mtime_ns
    except OSError:
        return 0

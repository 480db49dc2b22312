"""A digest of all that can be compiled into a function.

That is its module's file, every file that this imports directly or not, and the values that the function
closes over. Imports are read from the source, so the digest does not depend on what is loaded so far.
"""

import ast
import copy
import hashlib
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_OWN_PACKAGE = __name__.partition(".")[0]
_LOADED_AT = time.time()

Import = ast.Import | ast.ImportFrom


def _import_statements(node: ast.AST) -> Iterator[Import]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not isinstance(child, ast.expr):
            yield from _import_statements(child)


def _module_files(folder: Path, dotted: str) -> list[Path]:
    place = folder.joinpath(*dotted.split("."))
    candidates = [place / "__init__.py", *([place.with_name(f"{place.name}.py")] if dotted else [])]
    return [path for path in candidates if path.is_file()]


@cache
def _homes(package: str) -> list[Path]:
    """The folders in which a top-level package or module is found."""
    try:
        spec = None if package in sys.stdlib_module_names else find_spec(package)
    except (ImportError, ValueError):
        spec = None
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(place).parent for place in places if place]


@cache
def _releases(home: Path, package: str) -> list[str]:
    """The versions in which a library is installed in a folder. A checkout has none."""
    return sorted(path.name for path in home.glob(f"{package}-*.dist-info"))


@cache
def _parsed(path: Path, changed_at: float) -> tuple[str, list[Import], list[Import]]:
    """The file's digest, its imports, and apart from those the ones that `lazy_names` makes on first use."""
    source = path.read_bytes()
    tree, lazy = ast.parse(source), []
    if path.name == "__init__.py" and b"lazy_names(__name__)" in source:
        lazy = [
            each for block in tree.body if isinstance(block, ast.If) for each in _import_statements(block)
        ]
    return hashlib.sha256(source).hexdigest(), [x for x in _import_statements(tree) if x not in lazy], lazy


def _lazily_imported(path: Path, names: Collection[str] | None) -> Iterator[Path]:
    """The files behind these lazy names of a package, or behind all of them."""
    for statement in _parsed(path, path.stat().st_mtime)[2]:
        wanted = [
            alias for alias in statement.names if names is None or (alias.asname or alias.name) in names
        ]
        if wanted:
            narrowed = copy.copy(statement)
            narrowed.names = wanted
            yield from _followed(narrowed, path, "", path)[1]


def _followed(
    statement: Import, path: Path, package: str, origin: Path | None = None
) -> tuple[list[str], list[Path]]:
    """What a statement in the file `path` imports: the versions of libraries, and files."""
    aliases = [alias.name for alias in statement.names]
    facts: list[str] = []
    files: list[Path] = []
    # Each module, with the names that are taken from it. One that is bound itself gives all of them.
    modules: dict[str, list[str] | None] = dict.fromkeys(aliases)
    level = 0
    if isinstance(statement, ast.ImportFrom):
        module, level = statement.module or "", statement.level
        # What is imported from a package may be a module.
        modules = {f"{module}.{name}".lstrip("."): None for name in aliases}
        modules[module] = None if "*" in aliases else aliases
    for name, taken in modules.items():
        top = name.partition(".")[0]
        for home in [path.parents[level - 1]] if level else _homes(top):
            if not level and top not in (package, _OWN_PACKAGE) and _releases(home, top):
                facts += _releases(home, top)
            elif isinstance(statement, ast.Import):
                # This binds the top-level package, through which any of its modules can be reached.
                files += [*_module_files(home, top), *(home / top).rglob("*.py")]
            else:
                for file in _module_files(home, name):
                    files += [file, *(_lazily_imported(file, taken) if file != origin else ())]
    return facts, files


@cache
def _read(path: Path, changed_at: float, package: str) -> tuple[list[str], list[Path]]:
    """The file's digest with the versions of the libraries that it imports, and the files that it imports."""
    digest, statements, _ = _parsed(path, changed_at)
    found = [_followed(statement, path, package) for statement in statements]
    return [digest, *(fact for facts, _ in found for fact in facts)], [x for _, files in found for x in files]


def imported_files(first: Path, package: str, skipped: Path | None = None) -> dict[Path, list[str]]:
    """A file and all that it imports outside the folder `skipped`, each with its digest."""
    found: dict[Path, list[str]] = {}
    waiting = [first]
    while waiting:
        if (path := waiting.pop()) not in found and skipped not in path.parents:
            found[path], imported = _read(path, path.stat().st_mtime, package)
            waiting += imported
    return found


def source_files(function: FunctionType) -> dict[Path, list[str]]:
    """Each file that the function depends on, with its digest. Raises OSError if they cannot be known."""
    found = imported_files(Path(function.__code__.co_filename), (function.__module__ or "").partition(".")[0])
    for path in found:
        if _LOADED_AT < path.stat().st_mtime <= time.time():
            raise OSError(f"{path} may no longer hold the code that is loaded")
    return found


def _described(value: Any, parents: tuple[int, ...] = ()) -> object:
    """Plain data that is the same in every run. A `repr` may hold an address, or leave out entries."""
    if id(value) in parents:
        return parents.index(id(value))
    describe = partial(_described, parents=(*parents, id(value)))
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        place = value.__module__, value.__qualname__, value.__code__.co_firstlineno
        bound = describe([cells, value.__defaults__, value.__kwdefaults__])
        return place, sorted(source_files(value).values()), bound
    if isinstance(value, MethodType | partial):
        return describe(
            [value.__func__, value.__self__] if isinstance(value, MethodType) else value.__reduce__()[2]
        )
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Mapping):
        return describe(list(value.items()))
    if isinstance(value, list | tuple):
        return [*map(describe, value)]
    if isinstance(value, set | frozenset):
        return sorted(repr(describe(item)) for item in value)
    if hasattr(value, "__dataclass_fields__") and not isinstance(value, type):
        return type(value), describe([getattr(value, name) for name in value.__dataclass_fields__])
    if hasattr(value, "__dict__") and not isinstance(value, type | ModuleType):
        return type(value), describe(vars(value))
    return repr(value)


def fingerprint(*parts: object) -> str | None:
    """A digest of functions and values, or None if a source is not on disk as it was loaded."""
    try:
        return hashlib.sha256(repr(_described(parts)).encode()).hexdigest()[:32]
    except (OSError, SyntaxError, ValueError):
        return None

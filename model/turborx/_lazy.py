"""Public names that are imported on first use, so that `turborx --help` loads no compiler."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


@cache
def _homes(package: str) -> dict[str, tuple[str, str]]:
    """For each name that the package imports for type checkers: the module, and its name there."""
    tree = ast.parse(Path(sys.modules[package].__file__ or "").read_bytes())
    return {
        alias.asname or alias.name: ("." * statement.level + (statement.module or ""), alias.name)
        for block in tree.body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }


def lazy_names(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. Its imports under `if TYPE_CHECKING:` happen on first use."""

    def find(name: str) -> Any:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module, its_name = _homes(package)[name]
        if module == ".":
            return import_module(f".{its_name}", package)
        return getattr(import_module(module, package), its_name)

    return find, lambda: sorted(sys.modules[package].__all__)

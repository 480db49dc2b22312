"""Plug-ins beyond this process: how they reach workers, and how a stored study knows their code."""

import ast
import hashlib
import inspect
import pickle
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType

from ._errors import ToolError
from ._registry import register
from ._stage import Stage

_adopted: set[bytes] = set()


def _is_definition(statement: ast.stmt) -> bool:
    """In a script, the rest runs the study, and may change without changing the stage."""
    if isinstance(statement, ast.Assign):
        return any(
            isinstance(name, ast.Name) and name.id.isupper() for name in ast.walk(statement.targets[0])
        )
    return isinstance(statement, ast.FunctionDef | ast.ClassDef)


def _bytecode(code: CodeType) -> object:
    constants = [_bytecode(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return code.co_code, code.co_names, constants


@cache
def code_digest(stage: Stage) -> str:
    """A digest of the model's source files and the user's files that they import. Comments do not count."""
    from ._lanes.fingerprint import imported_files

    model, own = stage.model_class(), Path(__file__).parent
    try:
        files = imported_files(Path(inspect.getfile(model)), model.__module__.partition(".")[0], own)
        trees = [ast.parse(path.read_bytes()) for path in files]
        if model.__module__ == "__main__":
            trees[0].body = [*filter(_is_definition, trees[0].body)]
        parts: list[object] = [*sorted(map(ast.unparse, trees))]
    except (OSError, TypeError, SyntaxError):
        # A notebook's class has no file.
        parts = [_bytecode(each.__code__) for each in vars(model).values() if isinstance(each, FunctionType)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def packed(stage: Stage) -> bytes:
    """The stage for `adopt`. A class that no worker could import, such as a script's, goes with its code."""
    import cloudpickle

    model = stage.model_class()
    is_imported = model.__module__ != "__main__" and "<locals>" not in model.__qualname__
    parcel = pickle.dumps((str(stage), cloudpickle.dumps(stage), code_digest(stage) if is_imported else None))
    _adopted.add(parcel)
    return parcel


def adopt(parcel: bytes) -> None:
    """Register a stage from another process, unless it came from this one."""
    if parcel in _adopted:
        return
    name, content, digest = pickle.loads(parcel)
    try:
        stage = pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise ToolError(f"a worker cannot load {name} ({error}); install its package there") from None
    if digest not in (None, digest and code_digest(stage)):
        raise ToolError(f"a worker has other code for {name}; install the same version of its package there")
    register(stage)
    _adopted.add(parcel)

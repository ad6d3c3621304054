"""Keeps compiled kernels between runs, under a name that changes with all that went into them.

numba's own cache looks at the entry point's file alone, so it would serve the old solver after an
upgrade. This one stands in for it, and leaves the reading and writing to numba. Those parts of
numba are private: whatever fails here costs a compilation, and never a wrong kernel.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

Signature = tuple[Any, ...]

_PACKAGE = __name__.partition(".")[0]
_OPTIONS_MODULE = f"{__package__}.compiled"
_FLAGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT")


class KernelCache:
    """The cache of one entry point, with the methods that numba's dispatcher calls."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def holds(self, signature: Signature, context: Any) -> bool:
        return self._read(signature, context) is not None

    def load_overload(self, signature: Signature, context: Any) -> Any:
        with suppress(Exception):
            if (stored := self._read(signature, context)) is not None:
                return numba.core.compiler.CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        for folder in _folders():
            with suppress(Exception):
                os.makedirs(folder, exist_ok=True)  # noqa: PTH103
                file = self._file(folder, signature, compiled.target_context)
                file.flush()  # numba would stumble over a damaged index.
                file.save(None, compiled._reduce())
                return

    def flush(self) -> None:
        """Nothing goes stale, since other sources have another name."""

    def _read(self, signature: Signature, context: Any) -> Any:
        for folder in _folders():
            with suppress(Exception):
                if (stored := self._file(folder, signature, context).load(None)) is not None:
                    return stored
        return None

    def _file(self, folder: str, signature: Signature, context: Any) -> Any:
        platform = sys.version_info[:2], numba.__version__, context.codegen().magic_tuple()
        parts = [
            repr((platform, [os.environ.get(flag) for flag in _FLAGS])),
            _source(_OPTIONS_MODULE),
            *(part for argument in signature for part in _layout(argument)),
            *_ingredients(self._function, set()),
        ]
        digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
        name = f"{self._function.__name__}-{digest}"
        return numba.core.caching.IndexDataCacheFile(folder, name, digest)


def _folders() -> list[str]:
    """Each of these is read, and the first that is writable is written."""
    beside_sources = os.path.join(os.path.dirname(__file__), "__pycache__")  # noqa: PTH118, PTH120
    of_user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    fallbacks = [beside_sources] + ([] if of_user.startswith("~") else [f"{of_user}/wattloom"])
    return [chosen, *fallbacks] if chosen else fallbacks


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The source of a kernel and of all that it calls, and the constants that they read."""
    if function in seen:
        return
    if function.__module__ not in seen:
        yield _source(function.__module__)
    seen.update((function, function.__module__))
    codes = list(_codes(function.__code__))
    # The file may be missing, or may have been upgraded since this process read it.
    for code in codes:
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield repr((code.co_code, code.co_names, constants))
    names = sorted({name for code in codes for name in code.co_names})
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    for value in [*_values(function.__globals__, names), *enclosed, function.__defaults__]:
        if is_jitted(value):
            yield from _ingredients(value.py_func, seen)
        elif callable(value):
            yield _source(value.__module__) if _is_ours(value) else ""
        elif not isinstance(value, ModuleType):
            yield repr((value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _values(namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
    for name in filter(namespace.__contains__, names):
        yield (value := namespace[name])
        if isinstance(value, ModuleType) and _is_ours(value):
            yield from _values(vars(value), [other for other in names if other != name])


def _layout(argument: Any) -> Iterator[str]:
    """An argument's type. numba's name for a named tuple leaves out the order of its fields."""
    yield str(argument)
    if isinstance(argument, numba.types.BaseNamedTuple):
        yield repr(argument.fields) + _source(argument.instance_class.__module__)
    if isinstance(argument, numba.types.BaseTuple):
        for member in argument:
            yield from _layout(member)


def _is_ours(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(module).partition(".")[0] == _PACKAGE


def _source(module: str) -> str:
    try:
        return inspect.getsource(sys.modules[module])
    except OSError:
        return ""

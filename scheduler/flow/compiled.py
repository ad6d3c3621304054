"""How kernels are compiled.

Kernels allocate nothing, so they do without numba's reference counts, which would otherwise take
most of their time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import boolean, njit
from numba.core.types import unliteral
from numba.extending import intrinsic

from scheduler.flow.cache import KernelCache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_KNOWN_OPTIONS = getattr(getattr(njit(lambda: None), "targetdescr", None), "options", None)


def entry_point(function: Kernel) -> Kernel:
    """A kernel that Python calls. It is cached on disk and releases the GIL."""
    compiled = _compile(function, nogil=True)
    compiled._cache = KernelCache(function)
    return cast(Kernel, compiled)


def kernel(function: Kernel) -> Kernel:
    """A kernel that only other kernels call."""
    return cast(Kernel, _compile(function, **_if_known(no_cpython_wrapper=True)))


def inlined(function: Kernel) -> Kernel:
    """A kernel so small that passing its arguments would cost more than running it."""
    return cast(Kernel, _compile(function, **_if_known(no_cpython_wrapper=True, forceinline=True)))


def spliced(function: Kernel) -> Kernel:
    """A large part of one other kernel. It is compiled only there, and not on its own as well."""
    return cast(Kernel, _compile(function, inline="always"))


def _compile(function: Callable[..., Any], **options: bool | str) -> Any:
    lean = _if_known(_nrt=False, no_cfunc_wrapper=True)
    compiled = njit(error_model="numpy", **lean, **options)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        # numba would compile a kernel anew for each constant that it is called with.
        compiled.get_call_template = lambda given, named: resolve([*map(unliteral, given)], named)
    return compiled


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of numba's private options that this numba has. They only save time."""
    return {name: value for name, value in options.items() if hasattr(_KNOWN_OPTIONS, name)}


def _count_trailing_zeros(_typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, False))

    return word(word), generate


# The processor's own instruction, for use in a kernel.
trailing_zeros: Callable[[int], int] = intrinsic(_count_trailing_zeros)

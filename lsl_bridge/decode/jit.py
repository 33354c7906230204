"""Compiles kernels once and keeps them on disk, wherever there is a place that can be written."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels allocate nothing, so they need neither numba's runtime nor its reference counting.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_KERNEL_SOURCES = ("find", "jit", "rice", "tables", "unpack", "validate")


@cache
def _source_checksum() -> int:
    return zlib.crc32(b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _KERNEL_SOURCES))


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, except that it notices a changed helper, loads in milliseconds and survives damage."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _source_checksum(), numba.config.BOUNDSCHECK

    def holds(self, dispatcher: Any, signature: Any) -> bool:
        try:
            return self._index_key(signature, dispatcher.targetctx.codegen()) in self._cache_file._load_index()
        except Exception:  # as in `load_overload`
            return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler, and scipy with it."""
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def kernel(function: Function) -> Function:
    """A function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function, *, inline: bool = False) -> Function:
    """A function that only kernels call; it is cached as part of them."""
    dispatcher = numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(function)
    choose = dispatcher.get_call_template
    # Otherwise it is compiled once more for each constant that it is called with.
    dispatcher.get_call_template = lambda types, named: choose(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)


def hot_helper(function: Function) -> Function:
    """A helper that runs for every frame, and so is compiled into its callers."""
    return helper(function, inline=True)

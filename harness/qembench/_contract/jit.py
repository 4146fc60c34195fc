"""Compiles numba kernels once for all workers, and also where no cache can be written."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qembench._contract.locks import file_lock


def cached_njit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Decorate a function as `numba.njit(cache=True, **options)` does, with two differences.

    Where numba finds no writable folder for its cache, as in a read-only container, the function
    is compiled in memory instead of raising an error. And when several workers need the function
    at once, one compiles it while the others wait and then load it from the cache.

    Write `@cached_njit` or `@cached_njit(fastmath=True)`.
    """
    if function is None:
        return functools.partial(cached_njit, **options)
    import numba

    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # "cannot cache function ...: no locator available"
        return numba.njit(**options)(function)
    if kernel is not function:  # NUMBA_DISABLE_JIT leaves the function as it is
        _compile_under_lock(kernel)
    return kernel


def _compile_under_lock(kernel: Any) -> None:
    """Make a numba dispatcher hold a lock while it loads, or compiles and stores, a signature.

    Each kernel has its own lock, so that workers can compile different kernels side by side. A
    caller's lock is always taken before its callee's, so two workers cannot deadlock.
    """
    compile_signature = kernel.compile
    name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}.lock"
    lock_path = Path(kernel.stats.cache_path, name)
    is_locked = False

    def compile_once(signature: Any) -> Any:
        nonlocal is_locked
        if is_locked:  # a recursive kernel, or another thread, which numba's own lock holds back
            return compile_signature(signature)
        is_locked = True
        try:
            with file_lock(lock_path):
                return compile_signature(signature)
        except OSError:
            # The cache could not be written, as on a full disk. The dispatcher has kept the
            # compiled code, and returns it now.
            return compile_signature(signature)
        finally:
            is_locked = False

    kernel.compile = compile_once

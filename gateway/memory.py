"""Keeps the service small, where the C library is glibc. It would otherwise hold on to whatever it once needed."""

import asyncio
import contextlib
import gc
import threading

SETTLING = 1.0  # by then a request and its answer have been let go
M_ARENA_MAX = -8  # from malloc.h


def share_one_heap() -> None:
    """Call it before any thread starts. Each would get a heap of its own, whose free parts no other can use."""
    _call_glibc("mallopt", M_ARENA_MAX, 1)


def give_memory_back_soon() -> None:
    trimming = threading.Thread(target=_give_back, daemon=True)
    asyncio.get_running_loop().call_later(SETTLING, trimming.start)


def _give_back() -> None:
    gc.collect()  # left to itself, Python would grow by a quarter first
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        getattr(ctypes.CDLL(None), function)(*arguments)

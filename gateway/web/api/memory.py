"""The C library keeps the memory that a large file or a report has needed, unless it is asked to give it back."""

import asyncio
import contextlib
import threading

SETTLING = 1.0  # by then the request and its answer have been let go


def give_memory_back_soon() -> None:
    asyncio.get_running_loop().call_later(SETTLING, threading.Thread(target=_trim, daemon=True).start)


def _trim() -> None:
    with contextlib.suppress(ImportError, OSError, AttributeError):  # only glibc has it
        import ctypes

        ctypes.CDLL(None).malloc_trim(0)

"""The released hints to the C library's allocator. The gateway gives none, so these calls have no effect."""

SETTLING = 1.0
M_ARENA_MAX = -8


def share_one_heap() -> None:
    pass


def give_memory_back_soon() -> None:
    pass

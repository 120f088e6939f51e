"""Keeps glibc from holding on to the memory that arrays have freed. With other C libraries it does nothing."""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX, _PR_SET_THP_DISABLE = -1, -3, -8, 41  # of malloc.h and prctl.h


def keep_heap_small() -> None:
    """Before threads start."""
    if _GLIBC:
        # Each thread would get a heap of its own, whose free end is never trimmed and only ever grows.
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
        # Large arrays get pages of their own. In the heap they would leave holes, which the next ones fit only in part.
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 2 << 20)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 16 << 20)
        # NumPy asks for huge pages, with which the kernel fills the holes that trimming has made.
        _GLIBC.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def release_freed_memory() -> None:
    """Python's own objects cannot use it."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)

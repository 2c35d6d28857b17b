"""How much memory the process holds, to find leaks."""

import ctypes
import gc
import sys

import pytest

_OBJECT_BYTES = 32  # of a small Python object, which comes from pools that malloc counts only as they grow


class _MallocCounts(ctypes.Structure):
    _fields_ = (
        *(("unused", ctypes.c_size_t * 4), ("mapped", ctypes.c_size_t), ("more_unused", ctypes.c_size_t * 2)),
        *(("in_use", ctypes.c_size_t), ("rest", ctypes.c_size_t * 2)),
    )


def _bytes_in_use():
    """By the allocator's own count: AddressSanitizer's if it is loaded, else glibc's."""
    gc.collect()
    process = ctypes.CDLL(None) if sys.platform == "linux" else None
    objects = _OBJECT_BYTES * sys.getallocatedblocks()
    if count := getattr(process, "__sanitizer_get_current_allocated_bytes", None):
        count.restype = ctypes.c_size_t
        return count() + objects
    if not hasattr(process, "mallinfo2"):
        pytest.skip("needs glibc's count of allocated memory")
    process.mallinfo2.restype = _MallocCounts
    counts = process.mallinfo2()
    return counts.in_use + counts.mapped + objects


def growth(work, times):
    """The bytes that calling `work` so many times leaves behind, once its caches are warm."""
    for _ in range(min(times, 200)):
        work()
    before = _bytes_in_use()
    for _ in range(times):
        work()
    return _bytes_in_use() - before

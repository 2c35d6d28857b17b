# cython: boundscheck=False, initializedcheck=False
"""Finds equal records in linear time. Each record becomes a key of 64-bit words that sort as it does."""

import numpy as np

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

cdef enum:
    BLOCK = 256  # records whose keys are built together, one column at a time
    BUCKETS = 256
    FEW = 32  # so few groups are sorted by insertion

cdef enum Kind:
    FLOAT64, FLOAT32, INT64, INT32, INT16, INT8, UINT64, UINT32, UINT16, UINT8

cdef dict KINDS = {
    np.dtype(name): kind
    for kind, name in enumerate(["f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1"])
}
KINDS[np.dtype(bool)] = UINT8

cdef extern from "Python.h":
    int PyBUF_STRIDES
    int PyObject_GetBuffer(object, Py_buffer*, int) except -1
    void PyBuffer_Release(Py_buffer*)

cdef extern from *:
    """
    #if defined(__GNUC__) || defined(__clang__)
    /* Without the empty statement, GCC drops a function that does nothing but prefetch. */
    #define prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept nogil

cdef struct Item:
    uint64_t word
    Py_ssize_t group

cdef struct Column:
    Py_buffer view
    Kind kind

cdef struct Groups:
    Py_ssize_t size
    Py_ssize_t capacity  # a power of two; there are twice as many slots
    Py_ssize_t n_words
    uint64_t* keys
    Py_ssize_t* first  # the first record of each group
    double* totals
    Py_ssize_t* slots  # open addressing: a group's number plus one, or 0 if empty


cdef inline uint64_t signed_word(int64_t value) noexcept nogil:
    return <uint64_t>value ^ (<uint64_t>1 << 63)


cdef inline uint64_t float_word(double value) noexcept nogil:
    cdef uint64_t bits
    value += 0.0  # turns -0.0 into 0.0
    memcpy(&bits, &value, 8)
    return bits ^ ((0 - (bits >> 63)) | (<uint64_t>1 << 63))


cdef inline uint64_t word_at(const char* cell, Kind kind) noexcept nogil:
    if kind == FLOAT64:
        return float_word((<const double*>cell)[0])
    if kind == FLOAT32:
        return float_word((<const float*>cell)[0])
    if kind == INT64:
        return signed_word((<const int64_t*>cell)[0])
    if kind == INT32:
        return signed_word((<const int32_t*>cell)[0])
    if kind == INT16:
        return signed_word((<const int16_t*>cell)[0])
    if kind == INT8:
        return signed_word((<const int8_t*>cell)[0])
    if kind == UINT64:
        return (<const uint64_t*>cell)[0]
    if kind == UINT32:
        return (<const uint32_t*>cell)[0]
    if kind == UINT16:
        return (<const uint16_t*>cell)[0]
    return (<const uint8_t*>cell)[0]


cdef void fill_keys(
    const Column* columns,  # IN: vectors, which take a word each, or 0/1 matrices, a word for 64 lists
    Py_ssize_t n_columns,
    Py_ssize_t start,
    Py_ssize_t size,
    Py_ssize_t n_words,
    uint64_t* keys,  # OUT: (size, n_words)
) noexcept nogil:
    cdef Py_ssize_t c, i, j, step, across, n_lists, lower, upper
    cdef const char* cells
    cdef uint64_t word
    cdef Kind kind
    for c in range(n_columns):
        step = columns[c].view.strides[0]
        cells = <const char*>columns[c].view.buf + start * step
        if columns[c].view.ndim == 1:
            kind = columns[c].kind
            for i in range(size):
                keys[i * n_words] = word_at(cells + i * step, kind)
            keys += 1
            continue
        across = columns[c].view.strides[1]
        n_lists = columns[c].view.shape[1]
        for lower in range(0, n_lists, 64):
            upper = min(lower + 64, n_lists)
            for i in range(size):
                word = 0
                for j in range(lower, upper):
                    word = 2 * word + <uint8_t>cells[i * step + j * across]
                keys[i * n_words] = word
            keys += 1


cdef inline uint64_t hash_key(const uint64_t* key, Py_ssize_t n_words) noexcept nogil:
    # Round floats differ only in their top bits, so fold those down before and after each multiplication.
    cdef uint64_t mixed = 0
    cdef Py_ssize_t w
    for w in range(n_words):
        mixed = (mixed ^ key[w] ^ (key[w] >> 32)) * 0x9E3779B97F4A7C15ULL
        mixed ^= mixed >> 29
    mixed *= 0xBF58476D1CE4E5B9ULL
    return mixed ^ (mixed >> 32)


cdef inline int compare(const uint64_t* left, const uint64_t* right, Py_ssize_t n_words) noexcept nogil:
    cdef Py_ssize_t w
    for w in range(n_words):
        if left[w] != right[w]:
            return -1 if left[w] < right[w] else 1
    return 0


cdef inline Py_ssize_t* find_slot(const Groups* groups, const uint64_t* key, uint64_t hashed) noexcept nogil:
    """The slot that holds `key`, or the empty one where it belongs."""
    cdef uint64_t mask = 2 * groups.capacity - 1
    cdef Py_ssize_t* slot = groups.slots + (hashed & mask)
    while slot[0] and compare(groups.keys + (slot[0] - 1) * groups.n_words, key, groups.n_words):
        hashed += 1
        slot = groups.slots + (hashed & mask)
    return slot


cdef bint resize(void** block, size_t n_bytes) noexcept nogil:
    cdef void* moved = realloc(block[0], n_bytes)
    if moved != NULL:
        block[0] = moved
    return moved != NULL


cdef bint reserve(Groups* groups, Py_ssize_t wanted) noexcept nogil:
    """Make room for `wanted` groups. False if memory ran out."""
    cdef Py_ssize_t g
    cdef const uint64_t* key
    cdef uint64_t ahead
    if wanted <= groups.capacity:
        return True
    groups.capacity = max(groups.capacity, 8)
    while groups.capacity < wanted:
        groups.capacity *= 4
    free(groups.slots)
    groups.slots = <Py_ssize_t*>calloc(groups.capacity, max(2 * sizeof(Py_ssize_t), sizeof(Item)))
    if not (
        groups.slots != NULL
        and resize(<void**>&groups.keys, groups.capacity * groups.n_words * sizeof(uint64_t))
        and resize(<void**>&groups.first, groups.capacity * sizeof(Py_ssize_t))
        and resize(<void**>&groups.totals, groups.capacity * sizeof(double))
    ):
        return False
    for g in range(groups.size):
        key = groups.keys + g * groups.n_words
        if g + 16 < groups.size:
            ahead = hash_key(key + 16 * groups.n_words, groups.n_words)
            prefetch(groups.slots + (ahead & (2 * groups.capacity - 1)))
        find_slot(groups, key, hash_key(key, groups.n_words))[0] = g + 1
    return True


cdef void prefetch_groups(const Groups* groups, const uint64_t* hashes, Py_ssize_t size) noexcept nogil:
    """Let a block's cache misses overlap, where one look-up after another would wait for each."""
    cdef uint64_t mask = 2 * groups.capacity - 1
    cdef Py_ssize_t i, g
    for i in range(size):
        prefetch(groups.slots + (hashes[i] & mask))
    for i in range(size):
        g = max(groups.slots[hashes[i] & mask] - 1, 0)
        prefetch(groups.keys + g * groups.n_words)
        prefetch(groups.totals + g)


cdef bint assign(
    Groups* groups,
    const Column* columns,
    Py_ssize_t n_columns,
    Py_ssize_t n_records,
    const double* counts,  # IN: NULL for one unit a record
    uint64_t* keys,  # scratch: (BLOCK, n_words)
    Py_ssize_t* found,  # OUT: each record's group, numbered as first met
) noexcept nogil:
    cdef Py_ssize_t block, start, size, i, n_words = groups.n_words
    cdef Py_ssize_t* slot
    cdef uint64_t[BLOCK] hashes
    for block in range((n_records + BLOCK - 1) // BLOCK):
        start = block * BLOCK
        size = min(<Py_ssize_t>BLOCK, n_records - start)
        if not reserve(groups, groups.size + size):
            return False
        fill_keys(columns, n_columns, start, size, n_words, keys)
        for i in range(size):
            hashes[i] = hash_key(keys + i * n_words, n_words)
        if groups.size > 16 * BLOCK:
            prefetch_groups(groups, hashes, size)
        for i in range(size):
            slot = find_slot(groups, keys + i * n_words, hashes[i])
            if slot[0] == 0:
                memcpy(groups.keys + groups.size * n_words, keys + i * n_words, n_words * sizeof(uint64_t))
                groups.first[groups.size] = start + i
                groups.totals[groups.size] = 0.0
                groups.size += 1
                slot[0] = groups.size
            found[start + i] = slot[0] - 1
            groups.totals[slot[0] - 1] += 1.0 if counts == NULL else counts[start + i]
    return True


cdef void insertion_sort(const Groups* groups, Item* items, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, k, n_words = groups.n_words
    cdef Item item
    for i in range(1, size):
        item, k = items[i], i
        while k > 0 and items[k - 1].word >= item.word:
            if items[k - 1].word == item.word and compare(
                groups.keys + items[k - 1].group * n_words, groups.keys + item.group * n_words, n_words
            ) < 0:
                break
            items[k] = items[k - 1]
            k -= 1
        items[k] = item


cdef void radix_sort(
    const Groups* groups, Item* items, Item* spare, Py_ssize_t size, Py_ssize_t w
) noexcept nogil:
    """Sort `items`, which hold word `w` of their keys and agree in the words before it."""
    cdef Py_ssize_t[BUCKETS + 1] edges
    cdef Py_ssize_t i, b, largest
    cdef uint64_t low, high
    cdef int shift
    while size > FEW:
        low = high = items[0].word
        for i in range(size):
            low, high = min(low, items[i].word), max(high, items[i].word)
        if low == high:
            w += 1  # no two keys are equal, so there is another word
            for i in range(size):
                items[i].word = groups.keys[items[i].group * groups.n_words + w]
            continue
        shift = 0
        while (high - low) >> shift >= BUCKETS:
            shift += 1
        memset(edges, 0, sizeof(edges))
        for i in range(size):
            edges[(items[i].word - low) >> shift] += 1
        for b in range(BUCKETS):
            edges[b + 1] += edges[b]
        for i in range(size):
            b = (items[i].word - low) >> shift
            edges[b] -= 1
            spare[edges[b]] = items[i]
        memcpy(items, spare, size * sizeof(Item))
        # Looping on the largest bucket keeps the recursion's depth below log2(size).
        largest = 0
        for b in range(BUCKETS):
            if edges[b + 1] - edges[b] > edges[largest + 1] - edges[largest]:
                largest = b
        for b in range(BUCKETS):
            if b != largest and edges[b + 1] - edges[b] > 1:
                radix_sort(groups, items + edges[b], spare, edges[b + 1] - edges[b], w)
        items += edges[largest]
        size = edges[largest + 1] - edges[largest]
    insertion_sort(groups, items, size)


cdef bint write_sorted(
    Groups* groups, Py_ssize_t n_records, Py_ssize_t* found, Py_ssize_t* first, double* totals
) noexcept nogil:
    """Renumber the groups in the order of their keys. False if memory ran out."""
    cdef Item* items = <Item*>malloc((groups.size + 1) * sizeof(Item))
    cdef Py_ssize_t* rank = groups.slots  # the slots have done their job, and serve as scratch
    cdef Py_ssize_t g, i
    if items == NULL:
        return False
    for g in range(groups.size):
        items[g] = Item(groups.keys[g * groups.n_words], g)
    radix_sort(groups, items, <Item*>groups.slots, groups.size, 0)
    for g in range(groups.size):
        rank[items[g].group] = g
        first[g] = groups.first[items[g].group]
        totals[g] = groups.totals[items[g].group]
    free(items)
    for i in range(n_records):
        found[i] = rank[found[i]]
    return True


cdef Py_ssize_t open_column(Column* column, array, Py_ssize_t n_records) except -1:
    """Borrow the array's memory, and return the number of key words that it takes."""
    column.kind = KINDS[array.dtype]
    PyObject_GetBuffer(array, &column.view, PyBUF_STRIDES)
    if column.view.ndim not in (1, 2) or column.view.shape[0] != n_records:
        raise ValueError(f"every column must have {n_records} rows")
    if column.view.ndim == 1:
        return 1
    if column.kind != UINT8:
        raise ValueError("a matrix must hold 0 and 1 as uint8")
    return (column.view.shape[1] + 63) // 64


def group(list arrays, Py_ssize_t n_records, const double[::1] counts, Py_ssize_t sort_limit):
    """Return each record's group, each group's first record and each group's total count.

    Groups are sorted by `arrays`, the first slowest, unless there are more than `sort_limit`.
    """
    cdef Py_ssize_t c, n_columns = len(arrays)
    cdef Groups groups = Groups(0, 0, 0, NULL, NULL, NULL, NULL)
    cdef uint64_t* keys = NULL
    cdef const double* weights = NULL
    cdef Py_ssize_t[::1] found, first
    cdef double[::1] totals
    cdef bint done
    if counts is not None:
        if counts.shape[0] != n_records:
            raise ValueError(f"counts must have {n_records} rows")
        weights = &counts[0]
    cdef Column* columns = <Column*>calloc(n_columns + 1, sizeof(Column))
    if columns == NULL:
        raise MemoryError
    try:
        for c in range(n_columns):
            groups.n_words += open_column(columns + c, arrays[c], n_records)
        if groups.n_words == 0:
            raise ValueError("there is nothing to group by")
        keys = <uint64_t*>malloc(BLOCK * groups.n_words * sizeof(uint64_t))
        found = group_of_record = np.empty(n_records, np.intp)
        with nogil:
            done = keys != NULL and assign(&groups, columns, n_columns, n_records, weights, keys, &found[0])
        if not done:
            raise MemoryError
        first = record_of_group = np.empty(groups.size, np.intp)
        totals = group_counts = np.empty(groups.size)
        with nogil:
            if groups.size <= sort_limit:
                done = write_sorted(&groups, n_records, &found[0], &first[0], &totals[0])
            else:
                memcpy(&first[0], groups.first, groups.size * sizeof(Py_ssize_t))
                memcpy(&totals[0], groups.totals, groups.size * sizeof(double))
        if not done:
            raise MemoryError
        return group_of_record, record_of_group, group_counts
    finally:
        for c in range(n_columns):
            PyBuffer_Release(&columns[c].view)
        free(columns)
        free(keys)
        free(groups.keys)
        free(groups.first)
        free(groups.totals)
        free(groups.slots)

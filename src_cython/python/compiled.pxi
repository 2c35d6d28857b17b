# A design.table.Table, made ready for the kernels.

cdef class Compiled:
    cdef Shape shape
    cdef list kept  # the arrays that the shape borrows
    cdef Arena arena
    cdef readonly object table

    def __cinit__(self, table):
        cdef Table plain
        cdef Summary* summaries
        self.table, self.kept = table, []
        memset(&plain, 0, sizeof(Table))
        plain.n_lists, plain.n_classes, plain.n_columns = table.n_lists, table.n_classes, table.n_columns
        plain.n_entries, plain.n_interactions = len(table.entries), len(table.interactions)
        plain.n_free = plain.n_coefficients = len(table.roles)
        plain.entries = <TableEntry*>self.keep_records(table.entries, sizeof(TableEntry))
        plain.roles = <Role*>self.keep_records(table.roles, sizeof(Role))
        members = np.zeros((plain.n_interactions, plain.n_lists), np.uint8)
        for row, lists in zip(members, table.interactions):
            row[list(lists)] = 1
        plain.interactions = <uint8_t*>self.keep(members, np.uint8, members.shape)
        if table.class_offsets is not None:
            plain.class_offsets = <double*>self.keep(table.class_offsets, np.float64, (plain.n_classes,))
        if table.past_columns is not None:
            plain.n_past = len(table.past_columns)
            plain.past = <PastColumn*>self.keep_records(table.past_columns, sizeof(PastColumn))
        if table.basis is not None:
            plain.n_free = table.basis.shape[1]
            plain.basis = <double*>self.keep(table.basis, np.float64, (plain.n_coefficients, plain.n_free))
            plain.offset = <double*>self.keep(table.offset, np.float64, (plain.n_coefficients,))
        plain.n_summaries = len(table.summaries)
        plain.summaries = summaries = <Summary*>take(&self.arena, plain.n_summaries, sizeof(Summary))
        if summaries == NULL:
            raise MemoryError
        for summary in table.summaries:
            if hasattr(summary, "following"):
                summaries.n_states = len(summary.values)
                summaries.values = <double*>self.keep(summary.values, np.float64, (max(summaries.n_states, 1),))
                summaries.following = <int32_t*>self.keep(summary.following, np.int32, (summaries.n_states, 2))
            else:
                summaries.weights = <double*>self.keep(summary.weights, np.float64, (plain.n_lists,))
                summaries.divisors = <double*>self.keep(summary.divisors, np.float64, (plain.n_lists,))
            summaries += 1
        Interrupter().check(open_shape(&self.shape, &plain))

    cdef void* keep(self, object array, object dtype, tuple shape) except NULL:
        cdef cnp.ndarray kept = checked_array(array, dtype, shape, "a part of the table")
        self.kept.append(kept)
        return cnp.PyArray_DATA(kept)

    cdef void* keep_records(self, object array, size_t item_size) except NULL:
        if array.itemsize != item_size:
            raise ValueError("the table's records do not have the core's layout")
        return self.keep(array, array.dtype, (-1,))

    def __dealloc__(self):
        release(&self.shape.arena)
        release(&self.arena)

    def __reduce__(self):
        return Compiled, (self.table,)

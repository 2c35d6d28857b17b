# Linear constraints on the users' coefficients: checked against each other, and solved for a basis of θ.

from libc.math cimport NAN, fabs

from .constants cimport CANCELLED, CANCELLED_WHEN_SCALED, CONSTRAINT_TOLERANCE
from .linalg cimport add_scaled, dot, largest, norm, scale
from .support cimport BAD_TABLE, CONTRADICTION, INSEPARABLE_CONSTRAINTS, NO_MEMORY, OK, Arena, Status, clear, copy
from .support cimport release, take, take_doubles, take_ints


cdef struct Equations:
    # Each row has the weights of the unknowns, the value, and any further columns that are carried along.
    int n_rows, n_unknowns, width
    double* cells
    int* pivots  # [row]: its unknown, or -1 if the row follows from those before it


cdef Equations new_equations(Arena* arena, int n_rows, int n_unknowns, int n_carried) noexcept nogil:
    cdef size_t width = n_unknowns + 1 + n_carried
    return Equations(n_rows, n_unknowns, <int>width, take_doubles(arena, n_rows * width), take_ints(arena, n_rows))


cdef inline double* row_of(const Equations* system, int number) noexcept nogil:
    return system.cells + <size_t>number * system.width


cdef void eliminate(Equations* system, double tolerance) noexcept nogil:
    """Gauss-Jordan. Unlike a singular value decomposition it leaves exact zeros, and free coefficients alone."""
    cdef double* row
    cdef double* other
    cdef double pivot, factor, change
    cdef int number, column, i, j
    for number in range(system.n_rows):
        row, column = row_of(system, number), 0
        for j in range(system.n_unknowns):
            column = j if fabs(row[j]) > fabs(row[column]) else column
        pivot = row[column]
        system.pivots[number] = column if pivot != 0 else -1
        for j in range(system.width if pivot != 0 else 0):
            row[j] /= pivot
        for i in range(system.n_rows if pivot != 0 else 0):
            other = row_of(system, i)
            factor = other[column]
            for j in range(system.width if factor != 0 and i != number else 0):
                change = factor * row[j]
                other[j] = other[j] - change if fabs(other[j] - change) > tolerance * fabs(change) else 0


cdef bint gather_equations(IndexedTable* table) noexcept nogil:
    """False if there are none."""
    cdef const ModelSpec* spec = &table.spec
    cdef Constraints* constraints = &table.constraints
    cdef size_t size = table.n_coefficients
    cdef int i
    if not spec.n_constraints and (spec.shifts != SUM_TO_ZERO or n_capturing_classes(spec) == 1):
        return False
    constraints.count = 1 + spec.n_constraints
    constraints.equations = take_doubles(&table.arena, constraints.count * (size + 1))
    constraints.contradicts = <char*>take(&table.arena, constraints.count, 1)
    constraints.fixed = take_doubles(&table.arena, size)
    for i in range(0 if table.arena.failed else table.n_coefficients):
        constraints.equations[i] = spec.shifts == SUM_TO_ZERO and table.labels[i].block == SHIFT
        constraints.fixed[i] = NAN
    for i in range(0 if table.arena.failed else spec.n_constraints):
        copy(constraints.equations + (i + 1) * (size + 1), spec.constraints + i * size, size)
        constraints.equations[(i + 1) * (size + 1) + size] = spec.constraint_values[i]
    return True


cdef Status find_independent(Constraints* constraints, Equations* system) noexcept nogil:
    """Also finds the coefficients that the equations fix. The carried columns record what each row was made from."""
    cdef int size = system.n_unknowns, number, i, n_involved
    cdef double* row
    for number in range(system.n_rows):
        copy(row_of(system, number), constraints.equations + <size_t>number * (size + 1), size + 1)
        row_of(system, number)[size + 1 + number] = 1
    eliminate(system, CANCELLED)
    for number in range(system.n_rows):
        row, n_involved = row_of(system, number), 0
        if system.pivots[number] < 0 and row[size] != 0:
            for i in range(system.n_rows):
                constraints.contradicts[i] = row[size + 1 + i] != 0
            return CONTRADICTION
        for i in range(size):
            n_involved += row[i] != 0
        if n_involved == 1:
            constraints.fixed[system.pivots[number]] = row[size]
    return OK


cdef void span_solutions(IndexedTable* table, const Equations* system, Arena* scratch) noexcept nogil:
    """Each unknown without a pivot gives a direction. Gram-Schmidt makes them, and the offset, orthogonal."""
    cdef int size = table.n_coefficients, n_linked = 0, j = 0, number, unknown, i
    cdef char* has_pivot = <char*>take(scratch, size, 1)
    cdef double* linked = take_doubles(scratch, <size_t>size * table.n_free)  # those that move several coefficients
    cdef double* direction
    if scratch.failed:
        return
    for number in range(system.n_rows):
        has_pivot[system.pivots[number]] = True
        table.offset[system.pivots[number]] = row_of(system, number)[size]
    for unknown in range(size):
        if has_pivot[unknown]:
            continue
        direction = linked + <size_t>n_linked * size
        clear(direction, size)
        for number in range(system.n_rows):
            direction[system.pivots[number]] = -row_of(system, number)[unknown]
        n_linked += largest(direction, size) > 0
        direction[unknown] = 1
        if direction != linked + <size_t>n_linked * size:
            for i in range(n_linked - 1):
                add_scaled(direction, -dot(direction, linked + i * size, size), linked + i * size, size)
            scale(direction, 1 / norm(direction, size), size)
            add_scaled(table.offset, -dot(table.offset, direction, size), direction, size)
        for i in range(size):
            table.basis[i * table.n_free + j] = direction[i]
        j += 1


cdef Status solve_independent(IndexedTable* table, const Equations* found, Arena* scratch) noexcept nogil:
    cdef int size = table.n_coefficients, n_independent = 0, number
    cdef Equations scaled = new_equations(scratch, found.n_rows, size, 0)
    if scratch.failed:
        return NO_MEMORY
    for number in range(found.n_rows):
        if found.pivots[number] >= 0:
            copy(row_of(&scaled, n_independent), table.constraints.equations + <size_t>number * (size + 1), size + 1)
            scale_derivatives(table, row_of(&scaled, n_independent))
            n_independent += 1
    scaled.n_rows, table.n_free = n_independent, size - n_independent
    eliminate(&scaled, CANCELLED_WHEN_SCALED)
    for number in range(n_independent):
        if scaled.pivots[number] < 0:
            return INSEPARABLE_CONSTRAINTS
    table.basis = take_doubles(&table.arena, <size_t>size * table.n_free)
    table.offset = take_doubles(&table.arena, size)
    if not table.arena.failed:
        span_solutions(table, &scaled, scratch)
    return NO_MEMORY if table.arena.failed or scratch.failed else OK


cdef Status solve_constraints(IndexedTable* table) noexcept nogil:
    cdef Arena scratch = Arena(NULL, NULL, 0, False)
    table.n_free = table.n_coefficients
    if table.spec.n_constraints and table.spec.constraint_width != table.n_coefficients:
        return BAD_TABLE
    if not gather_equations(table):
        return OK
    cdef Equations system = new_equations(
        &scratch, table.constraints.count, table.n_coefficients, table.constraints.count
    )
    cdef Status status = NO_MEMORY
    if not (table.arena.failed or scratch.failed):
        status = find_independent(&table.constraints, &system)
    if status == OK:
        status = solve_independent(table, &system, &scratch)
    release(&scratch)
    return status


cdef int broken_constraint(const IndexedTable* table, const double* values) noexcept nogil:
    """The first equation that the users' coefficients do not meet, or -1."""
    cdef int size = table.n_coefficients, number, i
    cdef const double* row
    cdef double magnitude
    for number in range(table.constraints.count):
        row, magnitude = table.constraints.equations + <size_t>number * (size + 1), 1
        for i in range(size):
            magnitude += fabs(row[i] * values[i])
        if fabs(dot(row, values, size) - row[size]) > CONSTRAINT_TOLERANCE * magnitude:
            return number
    return -1

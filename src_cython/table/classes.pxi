# The same model with another number of classes. Classes that are added or dropped are the last that can be caught.

from .constants cimport EMPTY_CLASS
from .support cimport Status


cdef Status open_with_classes(IndexedTable* table, const IndexedTable* like, int n_classes) noexcept nogil:
    """Only for a table without constraints, whose names would no longer fit."""
    cdef ModelSpec spec = like.spec
    spec.n_classes = n_classes
    return open_table(table, &spec, like.n_nodes)


cdef double value_like(const IndexedTable* table, const double* b, const Label* label, int latent_class) noexcept nogil:
    """The class's coefficient of this kind. It is 0 where there is none, as for the first class's weight."""
    cdef const Label* other
    cdef int i
    for i in range(table.n_coefficients):
        other = table.labels + i
        if (
            other.term == label.term and other.block == label.block and other.predictor == label.predictor
            and (other.latent_class == latent_class or other.latent_class == SHARED)
        ):
            return b[i]
    return 0


cdef void copy_classes(
    const IndexedTable* source, const double* b, int parent, const IndexedTable* target, double* out
) noexcept nogil:
    """A class that the source lacks is an empty copy of `parent`."""
    cdef const Label* label
    cdef bint is_new
    cdef int h, i
    for i in range(target.n_coefficients):
        label = target.labels + i
        h = max(label.latent_class, 0)
        is_new = n_capturing_classes(&source.spec) <= h < n_capturing_classes(&target.spec)
        if h == n_capturing_classes(&target.spec):  # the zero class
            h = source.spec.n_classes - 1
        out[i] = value_like(source, b, label, parent if is_new else h)
        if is_new and is_weight_intercept(label):
            out[i] -= 2 * EMPTY_CLASS

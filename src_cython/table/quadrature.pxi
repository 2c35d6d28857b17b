# The Gauss-Hermite rule for a standard normal random intercept.

from libc.math cimport log, sqrt

from .constants cimport NEGLIGIBLE_NODE


cdef double hermite(int degree, double x, double* previous) noexcept nogil:
    """The orthonormal polynomial, and the one before it. Its derivative is √degree times that one."""
    cdef double value = 1
    cdef int k
    previous[0] = 0
    for k in range(degree):
        previous[0], value = value, (x * value - sqrt(k) * previous[0]) / sqrt(k + 1)
    return value


cdef int gauss_hermite(int n_nodes, double* nodes, double* log_weights) noexcept nogil:
    """The nodes whose weights matter, in rising order. Returns their number. Each array has room for 2 n_nodes."""
    # The roots are about π / √n apart or more, so these strides pass one at a time, and Newton's method holds.
    cdef double stride = 0.25 / sqrt(n_nodes), x = -0.5 * stride, root, previous, weight, total = 0
    cdef double sign = hermite(n_nodes, x, &previous)
    cdef int n_upper = 0, n_kept, i, _
    while 2 * n_upper < n_nodes:
        x += stride
        if hermite(n_nodes, x, &previous) * sign > 0:
            continue
        sign, root = -sign, x - 0.5 * stride
        for _ in range(6):
            weight = hermite(n_nodes, root, &previous)
            root -= weight / (sqrt(n_nodes) * previous)
        weight = 1 / (n_nodes * previous * previous)
        if weight <= NEGLIGIBLE_NODE:
            break
        nodes[n_nodes + n_upper], log_weights[n_nodes + n_upper] = root, weight
        n_upper += 1
    n_kept = 2 * n_upper - n_nodes % 2  # an odd rule has one node at zero
    for i in range(n_upper):
        root, weight = nodes[n_nodes + i], log_weights[n_nodes + i]
        nodes[n_upper - 1 - i], nodes[n_kept - n_upper + i] = -root, root
        log_weights[n_upper - 1 - i] = log_weights[n_kept - n_upper + i] = weight
    for i in range(n_kept):
        total += log_weights[i]
    for i in range(n_kept):
        log_weights[i] = log(log_weights[i] / total)
    return n_kept

# The completions of records that have gaps.

from libc.stdint cimport int32_t, int64_t

from .kernel cimport Gaps
from .likelihood cimport CLASS_CONDITIONAL
from .solver cimport FISHER, OBSERVED, Options

import numpy as np


cdef inline bint suits_gaps(const Options* options) noexcept:
    return options.likelihood != CLASS_CONDITIONAL and options.method != FISHER and options.information == OBSERVED


cdef bint are_below(object numbers, int end) except -1:
    return 0 <= np.min(numbers) and np.max(numbers) < end


cdef Gaps read_gaps(list kept, object gaps, int64_t n_rows) except *:
    cdef int64_t n_records = len(gaps.units)
    cdef Gaps own = Gaps(n_records, gaps.n_complete, NULL, NULL, gaps.n_values, 0, NULL, NULL, NULL)
    own.first = <int64_t*>keep(kept, gaps.first, np.int64, (n_records + 1,))
    own.units = <double*>keep(kept, gaps.units, np.float64, (n_records,))
    own.value_of = <int32_t*>keep(kept, gaps.value_of, np.int32, (n_rows,))
    if gaps.features is None:
        own.cell_of = <int32_t*>keep(kept, gaps.cell_of, np.int32, (own.n_values,))
    else:
        own.n_features = len(gaps.features)
        own.features = <float*>keep(kept, gaps.features, np.float32, (max(own.n_features, 1), n_records))
    if not (
        0 < own.n_complete <= n_records and own.first[0] == 0 and own.first[own.n_complete] == own.n_complete
        and own.first[n_records] == n_rows and np.diff(gaps.first).min() > 0
        and are_below(gaps.value_of, own.n_values) and (own.n_features or are_below(gaps.cell_of, own.n_values))
    ):
        raise ValueError("the gaps must number the rows of each record, and their values")
    return own

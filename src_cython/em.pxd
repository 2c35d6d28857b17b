# The papers' EM algorithm, and the likelihood as a function of θ alone.

from .kernel cimport Exports
from .likelihood cimport Evaluator, Objective, Point
from .linalg cimport Pivoted
from .support cimport Arena


cdef struct CompleteData:
    Exports exports  # the E-step overwrites the posteriors and class_missed with the seen and missed counts
    int* first  # [block], into `order`; a block is coefficients that take their M-step together
    int* order
    double* gradient
    double* information
    double* step
    double* block_information
    double* block_step
    Pivoted pivoted

cdef void open_complete_data(CompleteData* complete, Arena* arena, const Evaluator* evaluator) noexcept nogil
cdef bint nobody_is_missed(double n, double phi_sum) noexcept nogil
cdef void evaluate(Evaluator* evaluator, const Objective* objective, const double* theta, Point* point) noexcept nogil
cdef bint em_iteration(
    Evaluator* evaluator, const Objective* objective, CompleteData* complete, double* theta, double* trial, Point* point
) noexcept nogil

# What lets Ctrl-C stop a call into the core, and keeps its progress moving.

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from .kernel cimport N_STAGES, STAGE_PARTS, STAGE_POINTS, STAGE_STARTS, Interruption
from .support cimport NO_MEMORY, OK, TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES, TOO_MANY_INTERACTING, TOO_MANY_PASTS
from .support cimport Status, describe, start_interruption

from ..errors import InputError, LimitError
from .records import LISTENER


cdef class InterruptibleCall:
    """Python's signal handlers may run during it."""

    cdef Interruption interruption
    cdef int64_t done[N_STAGES]
    cdef object error

    def __cinit__(self):
        start_interruption(&self.interruption, run_signal_handlers, <void*>self)

    cdef int check(self, Status status) except -1:
        if self.error is not None:
            raise self.error
        self.tell_listener()  # a long run may be made of calls that are each too short to be asked
        return check_status(status)

    cdef int tell_listener(self) except -1:
        listener = LISTENER.get()
        if listener is not None:
            listener.hear(self.done[STAGE_STARTS], self.done[STAGE_POINTS], self.done[STAGE_PARTS])
        return 0


cdef int check_status(Status status) except -1:
    if status == OK:
        return 0
    if status in (TOO_MANY_COEFFICIENTS, TOO_MANY_ENTRIES, TOO_MANY_INTERACTING, TOO_MANY_PASTS):
        raise LimitError(describe(status).decode())
    raise (MemoryError if status == NO_MEMORY else InputError)(describe(status).decode())


cdef int run_signal_handlers(void* context) noexcept nogil:
    with gil:
        try:
            PyErr_CheckSignals()
            (<InterruptibleCall>context).tell_listener()
        except BaseException as error:
            (<InterruptibleCall>context).error = error
            return 1
    return 0

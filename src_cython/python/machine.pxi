# The choice of instruction set, and Ctrl-C.

def instruction_sets():
    """The builds of the vector code that this processor can run, narrowest first."""
    names = []
    while usable_kernel(len(names)) != NULL:
        names.append(usable_kernel(len(names)).name.decode())
    return tuple(names)


def instruction_set():
    """The name of the build of the vector code in use: "baseline", "avx2" or "avx512"."""
    return kernel.name.decode()


def use_instruction_set(name):
    """Only for import, tests and benchmarks: no fit may be running."""
    global kernel
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"LCCR_FAST_ISA must be one of {', '.join(names)} on this processor, not {name!r}")
    kernel = usable_kernel(names.index(name))


use_instruction_set(os.environ.get("LCCR_FAST_ISA", "").strip().lower() or max(enumerate(instruction_sets()))[1])


def vector_function(name, values):
    """The kernels' own "exp" or "log" of a vector, for checking their accuracy."""
    cdef cnp.ndarray padded = np.ones(round_up(len(values), WIDEST_VECTOR))
    padded[:len(values)] = values
    if name == "exp":
        kernel.exp(doubles(padded), len(padded))
    else:
        kernel.log(doubles(padded), len(padded))
    return padded[:len(values)]


cdef class Interrupter:
    """Lets Python's signal handlers run during work without the GIL, and keeps what they raise."""

    cdef Watch watch
    cdef object error

    def __cinit__(self):
        watch_start(&self.watch, run_signal_handlers, <void*>self)

    cdef int check(self, Status status) except -1:
        if self.error is not None:
            raise self.error
        if status == NO_MEMORY:
            raise MemoryError("there is not enough memory for this model and data")
        if status == BAD_TABLE:
            raise ValueError("the coefficient table is inconsistent, or past a limit")
        if status == BAD_START:
            raise ValueError("the likelihood cannot be computed at start: the coefficients are too large")
        return 0


cdef int run_signal_handlers(void* context) noexcept nogil:
    with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            (<Interrupter>context).error = error
            return 1
    return 0

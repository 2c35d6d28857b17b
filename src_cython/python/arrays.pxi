# Between NumPy arrays and pointers.

cdef cnp.ndarray checked_array(object array, object dtype, tuple shape, str name):
    """A contiguous array of this type. -1 in `shape` stands for any length."""
    cdef cnp.ndarray result = np.ascontiguousarray(array, dtype)
    cdef int axis
    cdef bint fits = result.ndim == len(shape)
    for axis in range(result.ndim if fits else 0):
        fits = fits and shape[axis] in (-1, result.shape[axis])
    if not fits:
        raise ValueError(f"{name} has shape {np.shape(result)}, not {shape}")
    return result


cdef inline cnp.ndarray checked_vector(object array, Py_ssize_t size, str name):
    return checked_array(array, np.float64, (size,), name)


cdef inline double* doubles(cnp.ndarray array):
    return <double*>cnp.PyArray_DATA(array)


cdef cnp.ndarray vector_from(const double* source, cnp.npy_intp size):
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    copy(doubles(array), source, size)
    return array


cdef cnp.ndarray matrix_from(const double* source, cnp.npy_intp height, cnp.npy_intp width):
    cdef cnp.npy_intp[2] shape = [height, width]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    copy(doubles(array), source, height * width)
    return array

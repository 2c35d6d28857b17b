# Between NumPy arrays and pointers.

from libc.string cimport memcpy

from .constants cimport MAX_LISTS
from .kernel cimport FLOAT32, FLOAT64, UINT8
from .scaling cimport Grid
from .support cimport copy

import numpy as np

cdef dict NUMBER_TYPES = {np.dtype(np.float64): FLOAT64, np.dtype(np.float32): FLOAT32, np.dtype(np.uint8): UINT8}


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


cdef inline cnp.ndarray vector_from(const double* source, cnp.npy_intp size):
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_DOUBLE, 0)
    copy(doubles(array), source, size)
    return array


cdef inline cnp.ndarray matrix_from(const double* source, cnp.npy_intp height, cnp.npy_intp width):
    cdef cnp.npy_intp[2] shape = [height, width]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)
    copy(doubles(array), source, height * width)
    return array


cdef inline cnp.ndarray records_from(const void* source, Py_ssize_t count, object dtype):
    cdef cnp.ndarray array = np.empty(count, dtype)
    if count:
        memcpy(cnp.PyArray_DATA(array), source, array.nbytes)
    return array


cdef inline Grid grid_of(cnp.ndarray values) except *:
    """It borrows the array, which is by row or by row and list."""
    cdef bint by_list = values.ndim == 2
    if values.ndim not in (1, 2) or values.dtype not in NUMBER_TYPES or (by_list and values.shape[1] > MAX_LISTS):
        raise ValueError("values must be float64, float32 or uint8, by row or by row and list")
    return Grid(
        <const char*>cnp.PyArray_DATA(values), values.strides[0], values.strides[1] if by_list else 0,
        NUMBER_TYPES[values.dtype], values.shape[0], values.shape[1] if by_list else 1,
    )

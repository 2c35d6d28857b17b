/* A C extension that estimates a population from a table of histories, without the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "lccr_fast.h"

static const lccr_api *lccr;

/* estimate(histories, counts, classes) -> (N, lower, upper), from a buffer of bytes and one of doubles */
static PyObject *estimate(PyObject *module, PyObject *args) {
    Py_buffer histories, counts;
    lccr_model model = {.size = sizeof model};
    lccr_data data = {.size = sizeof data};
    lccr_summary summary = {.size = sizeof summary};
    lccr_problem *problem = NULL;
    lccr_fit *fit = NULL;
    char message[LCCR_TEXT_SIZE];
    double lower = 0, upper = 0;
    int status;

    if (!PyArg_ParseTuple(args, "y*y*i", &histories, &counts, &model.classes)) return NULL;
    data.n_rows = counts.len / (Py_ssize_t)sizeof(double);
    data.n_lists = data.n_rows ? (int32_t)(histories.len / data.n_rows) : 0;
    data.histories = histories.buf;
    data.counts = counts.buf;

    Py_BEGIN_ALLOW_THREADS
    status = lccr->new_problem(&model, &data, &problem, message);
    if (status == LCCR_OK) status = lccr->fit(problem, NULL, &fit, message);
    lccr->free_problem(problem);
    if (status == LCCR_OK) status = lccr->interval(fit, NULL, 0.95, &lower, &upper, message);
    if (status == LCCR_OK) lccr->summary(fit, &summary);
    lccr->free_fit(fit);
    Py_END_ALLOW_THREADS

    PyBuffer_Release(&histories);
    PyBuffer_Release(&counts);
    if (status != LCCR_OK) return PyErr_Format(PyExc_ValueError, "%s", message);
    return Py_BuildValue("ddd", summary.N, lower, upper);
}

static PyMethodDef methods[] = {{"estimate", estimate, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "in_c", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit_in_c(void) {
    lccr = lccr_import();
    return lccr ? PyModule_Create(&definition) : NULL;
}

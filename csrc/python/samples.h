/* Reads the samples that Python programs most often give, without making any Python object.
 *
 * It accepts only what the full interface (streamtv/_inputs.py) would read as the very same numbers, and never raises.
 */
#ifndef STV_PYTHON_SAMPLES_H
#define STV_PYTHON_SAMPLES_H

#include <Python.h>
#include <stdbool.h>

#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <numpy/arrayobject.h>

/* The most samples that are copied, and that one call adds without letting other threads run. */
enum { BRIEF = 256 };

typedef struct {
    const double *values;
    Py_ssize_t n;
    double copy[BRIEF];
} samples;

static bool read_number(PyObject *number, double *value) {
    if (!(PyFloat_Check(number) || PyLong_CheckExact(number))) return false;
    *value = PyFloat_AsDouble(number);
    if (*value != -1 || !PyErr_Occurred()) return true;
    PyErr_Clear();
    return false;
}

static bool read_list(PyObject *list, samples *block) {
    if ((block->n = PyList_Size(list)) > BRIEF) return false;
    for (Py_ssize_t i = 0; i < block->n; i++) {
        PyObject *item = PyList_GetItem(list, i);
        /* Another subclass of float may have a __float__ of its own, which numpy would call. */
        const bool plain =
            PyFloat_CheckExact(item) || PyLong_CheckExact(item) || Py_TYPE(item) == &PyDoubleArrType_Type;
        if (!plain || !read_number(item, block->copy + i)) return false;
    }
    return true;
}

#define COPY_AS(type)                                                                               \
    for (Py_ssize_t i = 0; i < block->n; i++) block->copy[i] = *(const type *)(first + i * stride); \
    return true

/* numpy's own fields, since asking it for a buffer would cost as much as fitting 30 samples. */
static bool read_array(PyArrayObject *array, samples *block) {
    if (PyArray_NDIM(array) != 1 || !PyArray_ISBEHAVED_RO(array)) return false;
    const char *first = PyArray_BYTES(array);
    const Py_ssize_t stride = PyArray_STRIDE(array, 0);
    block->n = PyArray_DIM(array, 0);
    if (PyArray_TYPE(array) == NPY_DOUBLE && stride == sizeof(double)) {
        block->values = (const double *)first;
        return true;
    }
    if (block->n > BRIEF) return false;
    switch (PyArray_TYPE(array)) {
        case NPY_DOUBLE:
            COPY_AS(double);
        case NPY_FLOAT:
            COPY_AS(float);
        case NPY_SHORT:
            COPY_AS(short);
        case NPY_USHORT:
            COPY_AS(unsigned short);
        case NPY_INT:
            COPY_AS(int);
        case NPY_LONG:
            COPY_AS(long);
        default:
            return false;
    }
}

/* One channel: an array of doubles of any length, or a brief list or array of other numbers. */
static bool read_samples(PyObject *given, samples *block) {
    block->values = block->copy;
    if (PyArray_CheckExact(given)) return read_array((PyArrayObject *)given, block);
    return PyList_CheckExact(given) && read_list(given, block);
}

#endif

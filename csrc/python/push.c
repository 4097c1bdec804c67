/* streamtv._push: a quick way from Python to stv_push_into.
 *
 * cffi packs arguments into a tuple and gives up the GIL for every call, which costs several times
 * what one sample does. This calls the same function, whose address cffi supplies, and does neither.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "../streamtv.h"

typedef stv_outcome (*push_function)(uintptr_t stream, double value, stv_segments *list);

typedef struct {
    stv_segments header;
    char records[40960];
} short_list;

/* push(stream, value) gives None for no segments, or their records as bytes. False means that nothing
 * was done, and leaves the sample and any error to the full interface. */
static PyObject *push(PyObject *function, PyObject *const *args, Py_ssize_t count) {
    if (count != 2 || !(PyFloat_Check(args[1]) || PyLong_CheckExact(args[1]))) Py_RETURN_FALSE;
    double value = PyFloat_AsDouble(args[1]);
    if (value == -1 && PyErr_Occurred()) {
        PyErr_Clear();
        Py_RETURN_FALSE;
    }
    uintptr_t stream = PyLong_AsSize_t(args[0]);
    if (stream == (uintptr_t)-1) return NULL;
    short_list list;
    list.header = (stv_segments){.capacity = sizeof list.records};
    if (((push_function)PyLong_AsSize_t(function))(stream, value, &list.header)) Py_RETURN_FALSE;
    if (!list.header.count) Py_RETURN_NONE;
    return PyBytes_FromStringAndSize(list.records, (Py_ssize_t)(list.header.count * list.header.record_size));
}

static PyMethodDef PUSH = {"push", (PyCFunction)(void (*)(void))push, METH_FASTCALL, NULL};

static PyObject *bind(PyObject *module, PyObject *address) {
    (void)module;
    if (PyLong_AsSize_t(address) == (size_t)-1) return NULL;
    return PyCFunction_NewEx(&PUSH, address, NULL);
}

static PyMethodDef METHODS[] = {{"bind", bind, METH_O, "push, given the address of stv_push_into."}, {0}};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "streamtv._push", .m_methods = METHODS};

PyMODINIT_FUNC PyInit__push(void) { return PyModuleDef_Init(&MODULE); }

/* streamtv._push: a quick way from Python to stv_push.
 *
 * cffi packs arguments into a tuple and gives up the GIL for every call, which costs several times
 * what one sample does. This calls the same function, whose address cffi supplies, and does neither.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "../streamtv.h"

typedef stv_outcome (*push_function)(uintptr_t stream, double value);

/* push(stream, value) gives the outcome, or a failure with nothing done if `value` is not a float. */
static PyObject *push(PyObject *function, PyObject *const *args, Py_ssize_t count) {
    if (count != 2 || !PyFloat_Check(args[1])) return PyLong_FromLong(-STV_BAD_VALUE);
    uintptr_t stream = PyLong_AsSize_t(args[0]);
    if (stream == (uintptr_t)-1) return NULL;
    push_function call = (push_function)PyLong_AsSize_t(function);
    return PyLong_FromLongLong(call(stream, PyFloat_AsDouble(args[1])));
}

static PyMethodDef PUSH = {"push", (PyCFunction)(void (*)(void))push, METH_FASTCALL, NULL};

static PyObject *bind(PyObject *module, PyObject *address) {
    (void)module;
    if (PyLong_AsSize_t(address) == (size_t)-1) return NULL;
    return PyCFunction_NewEx(&PUSH, address, NULL);
}

static PyMethodDef METHODS[] = {{"bind", bind, METH_O, "push, given the address of stv_push."}, {0}};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "streamtv._push", .m_methods = METHODS};

PyMODINIT_FUNC PyInit__push(void) { return PyModuleDef_Init(&MODULE); }

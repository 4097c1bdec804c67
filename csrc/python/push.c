/* streamtv._push: quick ways from Python to the calls that take few samples.
 *
 * cffi packs arguments into a tuple and gives up the GIL for every call, which costs several times
 * what one sample does. These call the same functions, whose addresses cffi supplies, and do neither.
 * Each leaves whatever is out of the ordinary, and so every error, to the full interface.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <string.h>

#include "../streamtv.h"

typedef struct {
    stv_outcome (*push_into)(uintptr_t stream, double value, stv_segments *list);
    stv_outcome (*peek_into)(uintptr_t stream, stv_segments *list);
    stv_outcome (*extend_plain)(uintptr_t stream, const double *values, int64_t n);
    int64_t (*take_noise_growth)(stv_stream *stream);
    void (*free)(void *memory);
    PyObject *array_type, *float64, *dtype_name;
} module_state;

typedef struct {
    stv_segments header;
    char records[40960];
} short_list;

/* The most samples that one call adds without letting other threads run, and the most bytes of records worth copying.
 */
enum { BRIEF = 256, FEW_BYTES = 8192 };

static const module_state *core_of(PyObject *module) { return PyModule_GetState(module); }

static stv_segments *emptied(short_list *list) {
    list->header = (stv_segments){.capacity = sizeof list->records};
    return &list->header;
}

static PyObject *records_of(const stv_segments *list) {
    return PyBytes_FromStringAndSize((const char *)(list + 1), (Py_ssize_t)(list->count * list->record_size));
}

static bool read_number(PyObject *number, double *value) {
    if (!(PyFloat_Check(number) || PyLong_CheckExact(number))) return false;
    *value = PyFloat_AsDouble(number);
    if (*value != -1 || !PyErr_Occurred()) return true;
    PyErr_Clear();
    return false;
}

/* Opens an array of doubles that the core can read just as it is. Asking numpy for the buffer's format would cost more
 * than the rest of the call. */
static bool open_signal(const module_state *core, PyObject *array, Py_buffer *view) {
    if ((PyObject *)Py_TYPE(array) != core->array_type) return false;
    PyObject *dtype = PyObject_GetAttr(array, core->dtype_name);
    const bool doubles = dtype == core->float64;
    Py_XDECREF(dtype);
    if (!doubles || PyObject_GetBuffer(array, view, PyBUF_ND)) {
        PyErr_Clear();
        return false;
    }
    if (view->ndim == 1 && (uintptr_t)view->buf % sizeof(double) == 0) return true;
    PyBuffer_Release(view);
    return false;
}

/* push(stream, value) gives None for no segments, or their records as bytes. False means that nothing was done. */
static PyObject *push(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    double value;
    if (count != 2 || !read_number(args[1], &value)) Py_RETURN_FALSE;
    uintptr_t stream = PyLong_AsSize_t(args[0]);
    if (stream == (uintptr_t)-1) return NULL;
    short_list list;
    if (core_of(module)->push_into(stream, value, emptied(&list))) Py_RETURN_FALSE;
    if (!list.header.count) Py_RETURN_NONE;
    return records_of(&list.header);
}

/* extend(stream, array, longest) is `push` for up to `longest` samples. If the records are many or the noise has
 * outgrown the warm-up, it gives the core's outcome and what stv_take_noise_growth says. */
static PyObject *extend(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count != 3) Py_RETURN_FALSE;
    const module_state *core = core_of(module);
    const uintptr_t stream = PyLong_AsSize_t(args[0]);
    const Py_ssize_t longest = PyLong_AsSsize_t(args[2]);
    if ((stream == (uintptr_t)-1 || longest == -1) && PyErr_Occurred()) return NULL;
    Py_buffer view;
    if (!open_signal(core, args[1], &view)) Py_RETURN_FALSE;
    const Py_ssize_t n = view.shape[0];
    PyThreadState *thread = n > BRIEF ? PyEval_SaveThread() : NULL;
    const stv_outcome outcome = n > longest ? -1 : core->extend_plain(stream, view.buf, n);
    if (thread) PyEval_RestoreThread(thread);
    PyBuffer_Release(&view);
    if (outcome < 0) Py_RETURN_FALSE;
    stv_segments *list = (stv_segments *)(uintptr_t)outcome;
    const int64_t growth = core->take_noise_growth((stv_stream *)stream);
    if (growth || (list && list->count * list->record_size > FEW_BYTES))
        return Py_BuildValue("LL", (long long)outcome, (long long)growth);
    if (!list) Py_RETURN_NONE;
    PyObject *records = records_of(list);
    core->free(list);
    return records;
}

/* peek(stream) gives the records of the provisional segments, or False. */
static PyObject *peek(PyObject *module, PyObject *address) {
    const uintptr_t stream = PyLong_AsSize_t(address);
    if (stream == (uintptr_t)-1) return NULL;
    short_list list;
    if (core_of(module)->peek_into(stream, emptied(&list))) Py_RETURN_FALSE;
    return records_of(&list.header);
}

/* Whether the segments begin at `starts`, which is `size` bytes of 64-bit integers. */
static bool begin_at(const short_list *list, const char *starts, Py_ssize_t size) {
    if (list->header.count * 8 != size) return false;
    for (int64_t i = 0; i < list->header.count; i++)
        if (memcmp(list->records + i * list->header.record_size + offsetof(stv_segment, start), starts + 8 * i, 8))
            return false;
    return true;
}

/* Adds samples up to the first that gives segments or moves the tail. Returns as `follow` does. */
static PyObject *follow_samples(const module_state *core, uintptr_t stream, const double *values, Py_ssize_t n,
                                const char *starts, Py_ssize_t size) {
    short_list list;
    for (Py_ssize_t done = 1; done <= n; done++) {
        if (core->push_into(stream, values[done - 1], emptied(&list)))
            return Py_BuildValue("nOO", done - 1, Py_None, Py_None);
        PyObject *finals = list.header.count ? records_of(&list.header) : Py_NewRef(Py_None);
        if (!finals) return NULL;
        if (core->peek_into(stream, emptied(&list))) return Py_BuildValue("nNO", done, finals, Py_False);
        if (!begin_at(&list, starts, size)) return Py_BuildValue("nNN", done, finals, records_of(&list.header));
        if (finals != Py_None) return Py_BuildValue("nNO", done, finals, Py_None);
        Py_DECREF(finals);
    }
    Py_RETURN_NONE;
}

/* follow(stream, samples, starts) pushes a number, or the samples of an array, while the provisional segments begin at
 * `starts` and none becomes final. It gives None if that held throughout. Otherwise it gives how many it took, and the
 * records of the final segments and of the moved tail, each or None. A tail of False was not looked at. */
static PyObject *follow(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count != 3) return PyErr_Format(PyExc_TypeError, "follow takes 3 arguments");
    const module_state *core = core_of(module);
    const uintptr_t stream = PyLong_AsSize_t(args[0]);
    char *starts;
    Py_ssize_t size;
    if (stream == (uintptr_t)-1 || PyBytes_AsStringAndSize(args[2], &starts, &size)) return NULL;
    double value;
    if (read_number(args[1], &value)) return follow_samples(core, stream, &value, 1, starts, size);
    Py_buffer view;
    if (!open_signal(core, args[1], &view)) return Py_BuildValue("iOO", 0, Py_None, Py_None);
    PyObject *news = follow_samples(core, stream, view.buf, view.shape[0], starts, size);
    PyBuffer_Release(&view);
    return news;
}

static PyObject *bind(PyObject *module, PyObject *args) {
    unsigned long long at[5];
    PyObject *array_type, *float64;
    if (!PyArg_ParseTuple(args, "OOKKKKK", &array_type, &float64, at, at + 1, at + 2, at + 3, at + 4)) return NULL;
    module_state *core = PyModule_GetState(module);
    if (!(core->dtype_name = PyUnicode_InternFromString("dtype"))) return NULL;
    /* These three are kept for as long as the process runs. */
    core->array_type = Py_NewRef(array_type);
    core->float64 = Py_NewRef(float64);
    core->push_into = (__typeof__(core->push_into))(uintptr_t)at[0];
    core->peek_into = (__typeof__(core->peek_into))(uintptr_t)at[1];
    core->extend_plain = (__typeof__(core->extend_plain))(uintptr_t)at[2];
    core->take_noise_growth = (__typeof__(core->take_noise_growth))(uintptr_t)at[3];
    core->free = (__typeof__(core->free))(uintptr_t)at[4];
    Py_RETURN_NONE;
}

#define FAST(name) \
    { #name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL }

static PyMethodDef METHODS[] = {
    {"bind", bind, METH_VARARGS,
     "Takes numpy's types and the addresses of the core's functions, before any other call."},
    {"peek", peek, METH_O, NULL},
    FAST(push),
    FAST(extend),
    FAST(follow),
    {0}};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "streamtv._push", .m_size = sizeof(module_state),
                             .m_methods = METHODS};

PyMODINIT_FUNC PyInit__push(void) { return PyModuleDef_Init(&MODULE); }

/* streamtv._shortcut: quick ways from Python to the calls of a stream that take few samples.
 *
 * cffi packs arguments into a tuple and gives up the GIL for every call, which costs several times
 * what one sample does. These call the same functions, whose addresses cffi supplies, and do neither.
 * Each leaves whatever is out of the ordinary, and so every error, to the full interface.
 * streamtv/_shortcut.pyi describes what each takes and gives.
 */
#define Py_LIMITED_API 0x030B0000
#include "samples.h"

#include <string.h>

#include "../streamtv.h"

static struct {
    stv_outcome (*push_into)(uintptr_t stream, double value, stv_segments *list);
    stv_outcome (*peek_into)(uintptr_t stream, stv_segments *list);
    stv_outcome (*extend_plain)(uintptr_t stream, const double *values, int64_t n);
    int64_t (*take_noise_growth)(stv_stream *stream);
    void (*free)(void *memory);
} core;

/* The slots of a result, and the most bytes of records that are worth copying. */
enum { SLOTS = 4, FEW_BYTES = 8192 };

typedef struct {
    PyObject ob_base;
    uintptr_t stream;
    Py_ssize_t longest;
    bool warms_up;
    PyObject *arguments; /* the constructor's, which keep the stream and the objects below alive */
    PyObject *empty, *adopt, *slots[SLOTS], *presets[SLOTS];
    descrsetfunc set_slot;
} shortcut;

typedef struct {
    stv_segments header;
    char records[40960];
} short_list;

static stv_segments *emptied(short_list *list) {
    list->header = (stv_segments){.capacity = sizeof list->records};
    return &list->header;
}

/* A result like the empty one, but with these records in its first slot. */
static PyObject *result_of(const shortcut *self, const stv_segments *list) {
    if (!list || !list->count) return Py_NewRef(self->empty);
    PyObject *records = PyBytes_FromStringAndSize((const char *)(list + 1), list->count * list->record_size);
    PyObject *result = records ? PyType_GenericAlloc(Py_TYPE(self->empty), 0) : NULL;
    for (int i = 0; result && i < SLOTS; i++)
        if (self->set_slot(self->slots[i], result, i ? self->presets[i] : records)) Py_CLEAR(result);
    Py_XDECREF(records);
    return result;
}

static PyObject *push(shortcut *self, PyObject *number) {
    double value;
    short_list list;
    if (!read_number(number, &value) || core.push_into(self->stream, value, emptied(&list))) Py_RETURN_NONE;
    return result_of(self, &list.header);
}

static PyObject *extend(shortcut *self, PyObject *given) {
    samples block;
    if (!read_samples(given, &block) || block.n > self->longest) Py_RETURN_NONE;
    PyThreadState *thread = block.n > BRIEF ? PyEval_SaveThread() : NULL;
    const stv_outcome outcome = core.extend_plain(self->stream, block.values, block.n);
    if (thread) PyEval_RestoreThread(thread);
    if (outcome < 0) Py_RETURN_NONE;
    stv_segments *list = (stv_segments *)(uintptr_t)outcome;
    const int64_t growth = self->warms_up ? core.take_noise_growth((stv_stream *)self->stream) : 0;
    if (growth || (list && list->count * list->record_size > FEW_BYTES))
        return PyObject_CallFunction(self->adopt, "LL", (long long)outcome, (long long)growth);
    PyObject *result = result_of(self, list);
    if (list) core.free(list);
    return result;
}

static PyObject *peek(shortcut *self, PyObject *Py_UNUSED(nothing)) {
    short_list list;
    if (core.peek_into(self->stream, emptied(&list))) Py_RETURN_NONE;
    return result_of(self, &list.header);
}

/* Whether the segments begin at `starts`, which is `size` bytes of 64-bit integers. */
static bool begin_at(const short_list *list, const char *starts, Py_ssize_t size) {
    if (list->header.count * 8 != size) return false;
    for (int64_t i = 0; i < list->header.count; i++)
        if (memcmp(list->records + i * list->header.record_size + offsetof(stv_segment, start), starts + 8 * i, 8))
            return false;
    return true;
}

static PyObject *starts_of(const short_list *list) {
    PyObject *starts = PyBytes_FromStringAndSize(NULL, 8 * list->header.count);
    for (int64_t i = 0; starts && i < list->header.count; i++)
        memcpy(PyBytes_AsString(starts) + 8 * i,
               list->records + i * list->header.record_size + offsetof(stv_segment, start), 8);
    return starts;
}

static PyObject *follow(shortcut *self, PyObject *const *args, Py_ssize_t count) {
    if (count != 2) return PyErr_Format(PyExc_TypeError, "follow takes 2 arguments");
    char *starts;
    Py_ssize_t size;
    if (PyBytes_AsStringAndSize(args[1], &starts, &size)) return NULL;
    samples block;
    block.values = block.copy, block.n = 1;
    if (!read_number(args[0], block.copy) && !read_samples(args[0], &block))
        return Py_BuildValue("iOOO", 0, self->empty, self->empty, args[1]);
    short_list list;
    for (Py_ssize_t done = 1; done <= block.n; done++) {
        if (core.push_into(self->stream, block.values[done - 1], emptied(&list)))
            return Py_BuildValue("nOOO", done - 1, self->empty, self->empty, args[1]);
        PyObject *finals = result_of(self, &list.header);
        if (!finals) return NULL;
        if (core.peek_into(self->stream, emptied(&list))) return Py_BuildValue("nNOO", done, finals, Py_None, args[1]);
        if (!begin_at(&list, starts, size))
            return Py_BuildValue("nNNN", done, finals, result_of(self, &list.header), starts_of(&list));
        if (finals != self->empty) return Py_BuildValue("nNOO", done, finals, self->empty, args[1]);
        Py_DECREF(finals);
    }
    Py_RETURN_NONE;
}

static PyObject *new_shortcut(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    shortcut *self = (shortcut *)PyType_GenericAlloc(type, 0);
    if (!self) return NULL;
    PyObject *owner, **slots = self->slots, **presets = self->presets;
    unsigned long long address;
    int warms_up;
    if (!PyArg_ParseTuple(args, "OKnpO((OO)(OO)(OO)(OO))O", &owner, &address, &self->longest, &warms_up, &self->empty,
                          slots, presets, slots + 1, presets + 1, slots + 2, presets + 2, slots + 3, presets + 3,
                          &self->adopt)) {
        Py_DECREF(self);
        return NULL;
    }
    self->stream = (uintptr_t)address;
    self->warms_up = warms_up;
    self->arguments = Py_NewRef(args);
    self->set_slot = (descrsetfunc)PyType_GetSlot(&PyMemberDescr_Type, Py_tp_descr_set);
    return (PyObject *)self;
}

static void free_shortcut(shortcut *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    Py_XDECREF(self->arguments);
    PyObject_Free(self);
    Py_DECREF(type);
}

static PyObject *bind(PyObject *Py_UNUSED(module), PyObject *args) {
    unsigned long long at[5];
    if (!PyArg_ParseTuple(args, "KKKKK", at, at + 1, at + 2, at + 3, at + 4)) return NULL;
    core.push_into = (__typeof__(core.push_into))(uintptr_t)at[0];
    core.peek_into = (__typeof__(core.peek_into))(uintptr_t)at[1];
    core.extend_plain = (__typeof__(core.extend_plain))(uintptr_t)at[2];
    core.take_noise_growth = (__typeof__(core.take_noise_growth))(uintptr_t)at[3];
    core.free = (__typeof__(core.free))(uintptr_t)at[4];
    Py_RETURN_NONE;
}

#define METHOD(name, flags) \
    { #name, (PyCFunction)(void (*)(void))name, flags, NULL }

static PyMethodDef METHODS[] = {
    METHOD(push, METH_O), METHOD(extend, METH_O), METHOD(peek, METH_NOARGS), METHOD(follow, METH_FASTCALL), {0}};
static PyType_Slot TYPE_SLOTS[] = {
    {Py_tp_new, (void *)new_shortcut}, {Py_tp_dealloc, (void *)free_shortcut}, {Py_tp_methods, METHODS}, {0}};
static PyType_Spec TYPE = {"streamtv._shortcut.Shortcut", sizeof(shortcut), 0,
                           Py_TPFLAGS_DEFAULT | Py_TPFLAGS_IMMUTABLETYPE, TYPE_SLOTS};

static int set_up(PyObject *module) {
    if (PyArray_ImportNumPyAPI()) return -1;
    PyObject *type = PyType_FromSpec(&TYPE);
    const int failure = type ? PyModule_AddObjectRef(module, "Shortcut", type) : -1;
    Py_XDECREF(type);
    return failure;
}

static PyMethodDef FUNCTIONS[] = {METHOD(bind, METH_VARARGS), {0}};
static PyModuleDef_Slot STEPS[] = {{Py_mod_exec, (void *)set_up}, {0}};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "streamtv._shortcut", .m_methods = FUNCTIONS,
                             .m_slots = STEPS};

PyMODINIT_FUNC PyInit__shortcut(void) { return PyModuleDef_Init(&MODULE); }

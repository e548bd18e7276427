// What the samples need of Python.h, where `Py_DECREF` is an inline function too.
typedef struct { long references; } PyObject;
PyObject *PyLong_FromLong(long), *PyList_New(long);
int PyList_Append(PyObject *, PyObject *), PyList_SetItem(PyObject *, long, PyObject *);
void destroy(PyObject *);
static inline __attribute__((always_inline)) void Py_DECREF(PyObject *object) {
    if (--object->references == 0)
        destroy(object);
}

int append_faulty(PyObject *list, long value) {
    PyObject *item = PyLong_FromLong(value); // allpaths-expect: resource_leak `PyLong_FromLong`
    if (!item)
        return -1;
    if (PyList_Append(list, item) < 0)
        return -1;
    Py_DECREF(item);
    return 0;
}

int append_correct(PyObject *list, long value) {
    PyObject *item = PyLong_FromLong(value);
    if (!item)
        return -1;
    int status = PyList_Append(list, item);
    Py_DECREF(item);
    return status;
}

PyObject *singleton_faulty(long value) {
    PyObject *list = PyList_New(1); // allpaths-expect: resource_leak `PyList_New`
    if (!list)
        return 0;
    PyObject *item = PyLong_FromLong(value);
    if (!item)
        return 0;
    PyList_SetItem(list, 0, item);
    return list;
}

PyObject *singleton_correct(long value) {
    PyObject *list = PyList_New(1);
    if (!list)
        return 0;
    PyObject *item = PyLong_FromLong(value);
    if (!item) {
        Py_DECREF(list);
        return 0;
    }
    PyList_SetItem(list, 0, item);
    return list;
}

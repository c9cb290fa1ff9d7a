// What the Python bindings share. Each folder has a bind.cpp, which makes the submodule of its name.
#pragma once
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <utility>

#include "common.h"
#include "execution/pool.h"
#include "platform.h"

namespace mm {

namespace py = pybind11;

using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Int32s = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;

// While Python exits, it ends any other thread that asks for its lock by unwinding that thread's stack, which
// would abort the process from inside our frames. Such a thread sleeps here instead. `call` must not throw.
template <class Call>
void or_sleep(Call call) {
    try {
        call();
    } catch (...) {
        sleep_for_ever();
    }
}

// Lets go of the interpreter lock while it lives. Use it in place of py::gil_scoped_release.
class Unlocked {
public:
    Unlocked() { waiting() = PyEval_SaveThread(); }
    ~Unlocked() { lock(); }
    Unlocked(const Unlocked&) = delete;

    // Calls into Python, whether or not this thread has let go of the lock.
    template <class Call>
    static void locked(Call call) {
        if (!waiting()) return call();
        lock();
        struct Unlock {
            ~Unlock() { waiting() = PyEval_SaveThread(); }
        } const unlock;
        call();
    }

private:
    static void lock() {
        or_sleep([] { PyEval_RestoreThread(std::exchange(waiting(), nullptr)); });
    }
    static PyThreadState*& waiting() {
        thread_local PyThreadState* state = nullptr;
        return state;
    }
};

// Lets Ctrl-C through, and reports to `progress` unless that is None. Python's code runs in the floating-point
// state of the caller, and ours gets its own back, with the flags as they were.
inline Pulse pulse_for(py::handle progress) {
    return Pulse([progress, callers = FloatState()](double done) {
        struct Restore {
            FloatState own;
            ~Restore() { own.restore(); }
        } const restore;
        callers.restore();
        Unlocked::locked([&] {
            bool failed = false;
            or_sleep([&] {
                failed = PyErr_CheckSignals() != 0;
                if (failed || progress.is_none()) return;
                PyObject* const result = PyObject_CallFunction(progress.ptr(), "d", done);
                failed = !result;
                Py_XDECREF(result);
            });
            if (failed) throw py::error_already_set();
        });
    });
}

inline Ints shape_of(const py::array& array) { return Ints(array.shape(), array.shape() + array.ndim()); }

inline py::tuple tuple_of(const Ints& items) {
    py::tuple tuple(items.size());
    for (std::size_t i = 0; i < items.size(); ++i) tuple[i] = items[i];
    return tuple;
}

// Adds a submodule when the extension loads.
struct Submodule {
    using Bind = void (*)(py::module_&);
    Submodule(const char* name, Bind bind) { all().push_back({name, bind}); }
    static std::vector<std::pair<const char*, Bind>>& all() {
        static std::vector<std::pair<const char*, Bind>> found;
        return found;
    }
};

}  // namespace mm

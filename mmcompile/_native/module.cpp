// The Python bindings. core.pyi has their types.
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NO_IMPORT
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
// After Python.h:
#include <numpy/ndarraytypes.h>
#include <numpy/ufuncobject.h>

#include "algorithm.h"
#include "executor.h"
#include "layout.h"
#include "numbers.h"
#include "tables.h"
#include "tree.h"

namespace py = pybind11;
using namespace mm;

namespace {

using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Int32s = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using Unlocked = py::gil_scoped_release;

// Lets Ctrl-C through, and reports to `progress` unless that is None.
Pulse pulse_for(py::handle progress) {
    return Pulse([progress](double done) {
        py::gil_scoped_acquire lock;
        if (PyErr_CheckSignals()) throw py::error_already_set();
        if (!progress.is_none()) progress(done);
    });
}

Ints shape_of(const py::array& array) { return Ints(array.shape(), array.shape() + array.ndim()); }

py::tuple tuple_of(const Ints& items) {
    py::tuple tuple(items.size());
    for (std::size_t i = 0; i < items.size(); ++i) tuple[i] = items[i];
    return tuple;
}

MatmulLoop find_matmul() {
    const py::object matmul = py::module_::import("numpy").attr("matmul");
    if (std::string(Py_TYPE(matmul.ptr())->tp_name) != "numpy.ufunc") return nullptr;
    const auto* ufunc = reinterpret_cast<PyUFuncObject*>(matmul.ptr());
    for (int i = 0; i < ufunc->ntypes; ++i)
        if (ufunc->types[3 * i] == NPY_DOUBLE && ufunc->types[3 * i + 1] == NPY_DOUBLE)
            return reinterpret_cast<MatmulLoop>(ufunc->functions[i]);
    return nullptr;
}

// An executor, with the arrays that it points into.
struct BoundExecutor {
    BoundExecutor(py::handle source, const Ints& observed, bool is_signed) {
        Part part;
        part.sizes = source.attr("sizes").cast<std::vector<Index>>();
        part.observed = observed;
        part.sliced = source.attr("sliced").cast<Ints>();
        part.segment = source.attr("segment").cast<Index>();
        part.is_signed = is_signed;
        const Doubles parameters(source.attr("parameters"));
        part.parameters.assign(parameters.data(), parameters.data() + parameters.size());
        const Int32s operations(source.attr("operations"));
        for (const std::int32_t* op = operations.data(); op < operations.data() + operations.size(); op += 3)
            part.operations.push_back({op[0], op[1], op[2]});
        for (py::handle item : source.attr("inputs")) {
            const auto [scope, given, array] = item.cast<std::tuple<Ints, Ints, py::array>>();
            const bool constant = array.dtype().kind() == 'f';
            arrays.push_back(constant ? py::array(Doubles(array)) : py::array(Int32s(array)));
            const void* data = arrays.back().data();
            part.inputs.push_back({scope, given, constant ? static_cast<const double*>(data) : nullptr,
                                   constant ? nullptr : static_cast<const std::int32_t*>(data)});
        }
        for (py::handle item : source.attr("steps")) {
            const auto step = py::reinterpret_borrow<py::tuple>(item);
            part.steps.push_back(
                {step[0].cast<int>(), step[1].cast<int>(), step[2].cast<Ints>(), step[4].cast<bool>()});
        }
        for (py::handle item : source.attr("targets")) {
            const auto target = py::reinterpret_borrow<py::tuple>(item);
            part.targets.push_back({target[0].cast<int>(), target[1].cast<int>()});
        }
        executor = std::make_unique<Executor>(std::move(part));
    }

    py::tuple run(const Int32s& states, const std::optional<Doubles>& likelihoods, int threads, py::handle progress) {
        const Part& part = executor->part();
        const Index columns = executor->columns(), observed = Index(part.observed.size());
        if (states.ndim() != 2 || states.shape(1) != columns || threads < 1 ||
            (likelihoods && likelihoods->size() != states.shape(0) * executor->weights()))
            throw std::invalid_argument("the evidence does not fit the plan");
        for (Index i = 0; i < states.size(); ++i) {
            const Index column = i % columns, state = states.data()[i];
            const int v = column < observed ? part.observed[column] : part.sliced[column - observed];
            if (state >= part.sizes[v] || (state < 0 && column >= observed))
                throw std::invalid_argument("no such state");
        }
        const Index rows = states.shape(0);
        Doubles mantissas(rows), values({rows, executor->width()});
        py::array_t<Index> exponents(rows);
        std::vector<Wide> totals(rows);
        {
            Pulse pulse = pulse_for(progress);
            double* out = values.mutable_data();
            const Unlocked unlocked;
            executor->run(rows, states.data(), likelihoods ? likelihoods->data() : nullptr, totals.data(), out, threads,
                          pulse);
        }
        for (Index row = 0; row < rows; ++row)
            mantissas.mutable_data()[row] = totals[row].mantissa, exponents.mutable_data()[row] = totals[row].exponent;
        return py::make_tuple(mantissas, exponents, values);
    }

    std::vector<py::array> arrays;
    std::unique_ptr<Executor> executor;
};

py::object bound_eliminate_clauses(const Ints& sizes, py::iterable clauses, const Ints& nodes, const Ints& candidates,
                                   bool maximise, int first, int one, double work) {
    std::vector<Element> elements;
    for (py::handle clause : clauses) {
        elements.push_back({{}, nodes.at(elements.size())});
        for (py::handle literal : clause)
            for (py::handle half : literal) elements.back().clause.push_back(half.cast<std::uint64_t>());
    }
    Pulse pulse = pulse_for(py::none());
    const auto plan = eliminate_clauses(sizes, elements, candidates, maximise, first, one, work, pulse);
    if (!plan) return py::none();
    py::list steps, tables;
    for (const auto& step : plan->steps) steps.append(py::make_tuple(step.variable, step.elements, step.diam));
    for (const auto& table : plan->tables)
        tables.append(py::make_tuple(tuple_of(table.scope), Int32s(table.nodes.size(), table.nodes.data())));
    const Int32s operations({Index(plan->operations.size()), Index(3)},
                            reinterpret_cast<const std::int32_t*>(plan->operations.data()));
    return py::make_tuple(steps, operations, tables);
}

}  // namespace

PYBIND11_MODULE(core, m) {
    matmul_loop = find_matmul();
    py::register_exception_translator([](std::exception_ptr failure) {
        try {
            if (failure) std::rethrow_exception(failure);
        } catch (const std::range_error& error) {
            PyErr_SetString(PyExc_FloatingPointError, error.what());
        }
    });

    m.def("parse_numbers", [](const py::bytes& text, Index width) -> py::object {
        const auto numbers = parse_numbers(std::string_view(text), width);
        return numbers ? py::object(Doubles(numbers->size(), numbers->data())) : py::none();
    });
    m.def("idle_axes", [](const Doubles& values) { return idle_axes(values.data(), shape_of(values)); });
    m.def("supports", [](const Doubles& values) { return supports(values.data(), shape_of(values)); });
    m.def("sums_to_one",
          [](const Doubles& values, int axis) { return sums_to_one(values.data(), shape_of(values), axis); });
    m.def("decision_graph", [](const Int32s& leaves, Index limit) {
        return decision_graph(Ints(leaves.data(), leaves.data() + leaves.size()), shape_of(leaves), limit);
    });
    m.def("eliminate_clauses", bound_eliminate_clauses);

    py::class_<Tree>(m, "Tree")
        .def(py::init<std::vector<double>, const std::vector<Ints>&, const Ints&, const Ints&>())
        .def("greedy", [](const Tree& tree, int heuristic, double noise, std::uint64_t seed, py::handle progress) {
            Pulse pulse = pulse_for(progress);
            const Unlocked unlocked;
            return tree.greedy(Heuristic(heuristic), noise, seed, pulse);
        })
        .def("eliminate", &Tree::eliminate)
        .def("anneal", [](const Tree& tree, Index sweeps, double first_beta, std::uint64_t seed, py::handle progress) {
            Pulse pulse = pulse_for(progress);
            const Unlocked unlocked;
            return tree.anneal(sweeps, first_beta, seed, pulse);
        })
        .def("slice", &Tree::slice)
        .def("best_slice", &Tree::best_slice)
        .def("peak_entries", &peak_entries)
        .def("steps", [](const Tree& tree, const std::vector<double>& sizes, const Ints& open) {
            py::list steps;
            for (const auto& [step, eliminated] : lay_out(tree, sizes, open))
                steps.append(
                    py::make_tuple(step.left, step.right, tuple_of(step.scope), tuple_of(eliminated), step.maximise));
            return steps;
        })
        .def_property_readonly("score", &Tree::score)
        .def_property_readonly("total_cost", &Tree::total_cost)
        .def_property_readonly("movable", &Tree::movable)
        .def_property_readonly("largest", [](const Tree& tree) {
            double largest = 1;
            for (std::size_t i = tree.inputs(); i < tree.nodes().size(); ++i)
                largest = std::max(largest, tree.nodes()[i].entries);
            return largest;
        });

    py::class_<BoundExecutor>(m, "Executor")
        .def(py::init<py::handle, const Ints&, bool>())
        .def("run", &BoundExecutor::run);
}

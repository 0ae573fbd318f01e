// SPDX-License-Identifier: GPL-3.0-or-later
// The bindings are written by hand, so editing a header never puts them "out of sync".
#include "arrays.h"
#include <gnuradio/fdsic/kernel/instruction_set.h>

PYBIND11_MODULE(fdsic_python, blocks)
{
    namespace kernel = gr::fdsic::kernel;
    py::module_::import("gnuradio.gr"); // the blocks' base classes

    auto kernels = blocks.def_submodule("kernel", "The mathematics, on NumPy arrays.");
    kernels.def("instruction_sets", &kernel::instruction_sets,
                "The instruction sets that this processor offers, best first.");
    kernels.def(
        "instruction_set", &kernel::instruction_set,
        "What new kernels and blocks use: the best, unless FDSIC_ISA names another.");
    kernels.def("set_instruction_set", &kernel::set_instruction_set, "name"_a,
                "Choose the instruction set of kernels and blocks made from now on.");

    bind_cancellers(blocks, kernels);
    bind_references(blocks, kernels);
    bind_simulation(blocks, kernels);
}

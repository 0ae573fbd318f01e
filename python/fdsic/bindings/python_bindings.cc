// SPDX-License-Identifier: GPL-3.0-or-later
// The bindings are written by hand, so editing a header never puts them "out of sync".
#include "arrays.h"
#include <gnuradio/fdsic/kernel/instruction_set.h>
#include <gnuradio/hier_block2.h>

namespace {

// GNU Radio stores both ends of a message connection as shared pointers. A hierarchical
// block that is one of those ends would own itself, and never be freed.
void forward_messages(const gr::basic_block_sptr& outer,
                      const std::vector<gr::basic_block_sptr>& inside,
                      const std::string& in,
                      const std::vector<std::string>& outs)
{
    auto& hierarchy = dynamic_cast<gr::hier_block2&>(*outer);
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), outer.get());
    hierarchy.message_port_register_hier_in(pmt::intern(in));
    for (const auto& out : outs)
        hierarchy.message_port_register_hier_out(pmt::intern(out));
    for (const auto& inner : inside) {
        hierarchy.msg_connect(unowned, in, inner, in);
        for (const auto& out : outs)
            hierarchy.msg_connect(inner, out, unowned, out);
    }
}

} // namespace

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

    blocks.def("forward_messages", &forward_messages,
               "Give a hierarchical block the message ports of the blocks inside it.");
    bind_cancellers(blocks, kernels);
    bind_references(blocks, kernels);
    bind_simulation(blocks, kernels);
}

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

//! Give a block the bookkeeping that a scheduler would, so that its work() can be called.
inline void stand_alone(const gr::block_sptr& block, unsigned inputs)
{
    const auto buffer = [&] {
        return gr::make_buffer(8192, sizeof(gr_complex), 1, 1, block, block);
    };
    block->set_detail(gr::make_block_detail(inputs, 1));
    for (unsigned port = 0; port < inputs; port++)
        block->detail()->set_input(port, gr::buffer_add_reader(buffer(), 0, block));
    block->detail()->set_output(0, buffer());
}

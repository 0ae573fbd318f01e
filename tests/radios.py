# SPDX-License-Identifier: GPL-3.0-or-later
"""Front ends on the virtual device. Nothing here may open any other."""

import contextlib
import itertools

from commands import VIRTUAL
from gnuradio import blocks, fdsic, gr, uhd
from scenes import DELAYS, RATE, wait_for

_serials = itertools.count()


def device(arguments=""):
    """Equal arguments would share one device with an earlier test."""
    return f"{VIRTUAL},serial={next(_serials)}" + f",{arguments}" * bool(arguments)


def front_end(rig="generic", delays=DELAYS, arguments="", rate=RATE, frequency=2.45e9, **options):
    return fdsic.usrp_front_end(device(arguments), rate, frequency, delays, rig, **options)


@contextlib.contextmanager
def running(radio, delays=DELAYS, signal_gain=1, source=None, **options):
    graph, block = gr.top_block(), fdsic.canceller(radio.sample_rate, delays, **options)
    graph.connect(source or fdsic.ofdm_source(), blocks.multiply_const_cc(signal_gain), radio)
    for port in range(max(len(delays), 1) + 1):
        graph.connect((radio, port), (block, port))
    graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    try:
        yield graph, block
    finally:
        graph.stop()
        graph.wait()


def settle(block, least_db=55):
    start = block.status()["sample"]
    wait_for(
        lambda: block.status()["sample"] > start + 400_000 and block.cancellation_db() > least_db
    )


def stock_blocks(arguments, receivers=2, transmitters=1):
    return (
        uhd.usrp_source(arguments, uhd.stream_args("fc32", channels=list(range(receivers)))),
        uhd.usrp_sink(arguments, uhd.stream_args("fc32", channels=list(range(transmitters))), ""),
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's transmit signal."""

import numpy as np
from gnuradio import blocks, gr

from .._types import complex_ports
from ..fdsic_python import carrier_mapper


class ofdm_source(gr.hier_block2):
    """Endless random OFDM of unit power: 16-QAM on the carriers either side of DC.

    The defaults are the paper's, which at 30.72 MS/s fill 18 MHz.
    """

    def __init__(
        self, fft_size: int = 2048, carriers: int = 1200, prefix: int = 144, seed: int = 0
    ) -> None:
        from gnuradio import analog, digital, fft  # slow to load, and needed only here

        if not 4 <= fft_size <= 1 << 16:
            raise ValueError(f"fft_size must be from 4 to 65536, not {fft_size}")
        if not 2 <= carriers < fft_size or carriers % 2:
            raise ValueError(f"carriers must be even, from 2 and below fft_size, not {carriers}")
        if not 0 <= prefix <= fft_size:
            raise ValueError(f"prefix must be from 0 to fft_size, not {prefix}")
        if not 0 <= seed <= 10**9:
            raise ValueError(f"seed must be from 0 to 1e9, not {seed}")
        super().__init__("ofdm_source", complex_ports(0), complex_ports(1))

        levels = np.array([-3, -1, 1, 3]) / np.sqrt(10 * carriers)
        points = (levels[:, None] + 1j * levels).ravel()
        bins = carrier_mapper(fft_size, carriers // 2, [complex(point) for point in points])
        for side in (0, 1):
            numbers = analog.random_uniform_source_b(0, 16, 2 * seed + side + 1)  # 0 means "any"
            self.connect(numbers, (bins, side))
        self.connect(
            bins,
            fft.fft_vcc(fft_size, False, []),
            digital.ofdm_cyclic_prefixer(fft_size, fft_size + prefix)
            if prefix
            else blocks.vector_to_stream(gr.sizeof_gr_complex, fft_size),
            self,
        )

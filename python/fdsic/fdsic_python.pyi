# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

OPEN_BLOCKS: int
PAPER_PHASE_NOISE: float
SYNTHESISERS: dict[str, list[tuple[float, float]]]

def phase_noise_at(table: Sequence[tuple[float, float]], offset_hz: float) -> float: ...
def require_taps_interval(samples: int) -> None: ...
def make_mask(
    sample_rate: float,
    ref_delays_ns: ArrayLike,
    length: int = 32,
    digital_delay: int = 12,
    kind: str = "nearest",
) -> NDArray[np.float32]: ...
def phase_noise_from_dbc(
    dbc_per_hz: float, offset_hz: float, loop_bandwidth: float = 0.0
) -> float: ...
def score_rows(
    mask: ArrayLike,
    digital_delay: int,
    rows: ArrayLike,
    carrier_offset: float = 0.0,
    iq_swapped: bool = False,
) -> float: ...
def count_virtual_lines(references: int) -> int: ...
def virtual_lines(references: ArrayLike) -> NDArray[np.complex64]: ...
def forward_messages(
    outer: gr.basic_block, inside: list[gr.basic_block], into: str, outs: list[str]
) -> None: ...

class _Control:
    def train(self, samples: int | None = None) -> None: ...
    def freeze(self) -> None: ...
    def reset(self) -> None: ...
    def set_taps(self, taps: ArrayLike, dc: complex = 0j, expected_db: float = 26.0) -> int: ...
    def set_mask(self, mask: ArrayLike, digital_delay: int | None = None) -> None: ...
    def set_offset(self, offset: int, reserve: int = 0) -> None: ...
    def save_state(self) -> dict[str, list[float]]: ...
    def load_state(self, state: dict[str, list[float]]) -> None: ...
    def taps(self) -> NDArray[np.complex64]: ...
    def dc(self) -> complex: ...
    def mask(self) -> NDArray[np.float32]: ...
    def digital_delay(self) -> int: ...
    def status(self) -> dict[str, Any]: ...
    def _snapshot(self) -> dict[str, Any]: ...

class _Nlms:
    def __init__(
        self,
        mask: ArrayLike,
        digital_delay: int = 12,
        step_size: float = 0.5,
        *,
        train_samples: int = 0,
        iq_imbalance: bool = False,
        max_offset: int = 65536,
        guard: bool = True,
        retrain: bool = False,
        full_scale: float = 0.0,
        longest_mask: int = 512,
        amplifier_level: float | None = None,
        track_phase: bool = False,
        undo_phase_noise: bool = False,
        nonlinear: bool = False,
        real_time: bool = False,
        auto: bool = False,
        keep_doppler: float = 0.0,
    ) -> None: ...
    def set_step_size(self, step_size: float) -> None: ...
    def step_size(self) -> float: ...

class _LeastSquares:
    def __init__(
        self,
        mask: ArrayLike,
        digital_delay: int = 12,
        memory: int = 262144,
        *,
        train_samples: int = 0,
        iq_imbalance: bool = False,
        max_offset: int = 65536,
        guard: bool = True,
        retrain: bool = False,
        full_scale: float = 0.0,
        longest_mask: int = 512,
        amplifier_level: float | None = None,
        track_phase: bool = False,
        undo_phase_noise: bool = False,
        nonlinear: bool = False,
        real_time: bool = False,
        auto: bool = False,
        keep_doppler: float = 0.0,
    ) -> None: ...

class _Oscillator:
    def __init__(
        self,
        sample_rate: float,
        phase_noise: float = ...,
        loop_bandwidth: float = 0.0,
        seed: int = 0,
    ) -> None: ...
    def set_phase_noise(self, phase_noise: float, loop_bandwidth: float = 0.0) -> None: ...

class _Expander:
    def __init__(self, level: float = 0.0) -> None: ...
    def level(self) -> float: ...

class canceller_block(_Control, gr.sync_block):
    def _save_calibration_with(self, save: Callable[[canceller_block, str], object]) -> None: ...
    def set_taps_interval(self, samples: int) -> None: ...
    def on_save_calibration(self, save: Callable[[str], None]) -> None: ...

class nlms_canceller(_Nlms, canceller_block): ...
class ls_canceller(_LeastSquares, canceller_block): ...
class phase_noise(_Oscillator, gr.sync_block): ...

class nonlinear_expander(_Expander, gr.sync_block):
    DIGITAL_DELAY: ClassVar[int]
    @staticmethod
    def mask() -> NDArray[np.float32]: ...
    @staticmethod
    def candidates() -> NDArray[np.float32]: ...

class mask_generator(gr.basic_block):
    def __init__(
        self,
        sample_rate: float,
        ref_delays_ns: Sequence[float],
        length: int = 32,
        digital_delay: int = 12,
        kind: str = "nearest",
    ) -> None: ...
    def configure(
        self,
        sample_rate: float,
        ref_delays_ns: Sequence[float],
        length: int = 32,
        digital_delay: int = 12,
        kind: str = "nearest",
    ) -> None: ...
    def mask(self) -> NDArray[np.float32]: ...

class echo:
    def __init__(
        self,
        delay_ns: float,
        power_dbm: float,
        phase_deg: float = 0.0,
        doppler_hz: float = 0.0,
        *,
        antenna: int = -1,
        transmitter: int = -1,
    ) -> None: ...

class front_end_settings:
    sample_rate: float
    paths: list[echo]
    ref_delays_ns: list[float]
    ref_power_dbm: float
    noise_dbm: float
    far_power_dbm: float
    tx_phase_noise: float
    rx_phase_noise: float
    oscillators: list[int]
    amplifier_backoff_db: float | None
    dc_offset_dbm: float | None
    image_dbc: float | None
    iip3_dbm: float | None
    iip2_dbm: float | None
    tx_image_dbc: float | None
    lo_leakage_dbc: float | None
    adc_bits: int
    adc_full_scale_dbm: float
    seed: int
    drift_hz: float
    loop_bandwidth: float
    synthesiser: list[tuple[float, float]]
    carrier_offset_hz: float
    shared_with_transmitter: bool
    tx_oscillators: list[int]
    transmitters: int
    antennas: int
    far_angle_deg: float

class front_end_model(gr.sync_block):
    LATENCY: ClassVar[int]
    def __init__(self, settings: front_end_settings) -> None: ...
    def configure(self, settings: front_end_settings) -> None: ...
    def settings(self) -> front_end_settings: ...

# A submodule at run time.
class kernel:
    @staticmethod
    def instruction_sets() -> list[str]: ...
    @staticmethod
    def instruction_set() -> str: ...
    @staticmethod
    def set_instruction_set(name: str) -> None: ...

    class canceller(_Control):
        def process(self, antenna: ArrayLike, references: ArrayLike) -> NDArray[np.complex64]: ...
        def _input_ring(self, block: int) -> NDArray[np.complex64]: ...
        def process_into(
            self, inputs: Sequence[ArrayLike], cleaned: NDArray[np.complex64]
        ) -> None: ...

    class nlms(_Nlms, canceller): ...
    class least_squares(_LeastSquares, canceller): ...

    class oscillator(_Oscillator):
        def process(self, streams: ArrayLike) -> NDArray[np.complex64]: ...

    class expander(_Expander):
        def process(self, transmit: ArrayLike) -> NDArray[np.complex64]: ...

class delay_equaliser(gr.sync_block):
    def __init__(self, members: Sequence[canceller_block], max_offset: int) -> None: ...

class carrier_mapper(gr.sync_block):
    def __init__(self, fft_size: int, half: int, points: list[complex]) -> None: ...

class idle_filler(gr.basic_block):
    def __init__(self, sample_rate: float) -> None: ...

class stream_probe(gr.sync_block):
    def __init__(
        self, streams: int, first: int, end: int, excerpt_from: int = 0, excerpt_length: int = 0
    ) -> None: ...
    def seen(self) -> int: ...
    def power(self) -> float | None: ...
    def excerpt(self) -> list[list[complex]]: ...

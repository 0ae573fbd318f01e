# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_ofdm_source
label: OFDM Source
category: '[Full Duplex]'
flags: [python]

parameters:
- id: fft_size
  label: FFT Size
  dtype: int
  default: '2048'
- id: carriers
  label: Carriers
  dtype: int
  default: '1200'
- id: prefix
  label: Cyclic Prefix
  dtype: int
  default: '144'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ 2 <= carriers < fft_size <= 65536 }
- ${ carriers % 2 == 0 }
- ${ 0 <= prefix <= fft_size }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.ofdm_source(${fft_size}, ${carriers}, ${prefix}, ${seed})

documentation: |-
  Endless random 16-QAM OFDM of unit power. The defaults are the paper's, which at 30.72 MS/s fill 18 MHz.

  Carriers: an even number, either side of DC.
  Seed: sources with different seeds are independent.

file_format: 1

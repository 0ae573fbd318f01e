# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_phase_noise
label: Phase Noise
category: '[Full Duplex]'
flags: [python, cpp]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: streams
  label: Streams
  dtype: int
  default: '1'
  hide: part
- id: unit
  label: Given As
  dtype: enum
  default: rad
  options: [rad, dbc]
  option_labels: [rad^2/s, dBc/Hz at an offset]
  hide: part
- id: phase_noise
  label: Noise (rad^2/s)
  dtype: real
  default: '2614.1184'
  hide: ${ 'none' if unit == 'rad' else 'all' }
- id: dbc_per_hz
  label: Level (dBc/Hz)
  dtype: real
  default: '-100'
  hide: ${ 'none' if unit == 'dbc' else 'all' }
- id: offset_hz
  label: Offset (Hz)
  dtype: real
  default: '1e6'
  hide: ${ 'none' if unit == 'dbc' else 'all' }
- id: loop_bandwidth
  label: Loop Bandwidth (Hz)
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ streams }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ streams }

asserts:
- ${ sample_rate > 0 }
- ${ streams >= 1 }
- ${ phase_noise >= 0 }
- ${ offset_hz > 0 }
- ${ loop_bandwidth >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.phase_noise(${sample_rate},
        ${phase_noise if unit == 'rad' else '%s(%s, %s, %s)' % ('fdsic.phase_noise_from_dbc', dbc_per_hz, offset_hz, loop_bandwidth)},
        ${loop_bandwidth}, ${seed})
  callbacks:
  - set_phase_noise(${phase_noise if unit == 'rad' else '%s(%s, %s, %s)' % ('fdsic.phase_noise_from_dbc', dbc_per_hz, offset_hz, loop_bandwidth)}, ${loop_bandwidth})

cpp_templates:
  includes: ['#include <gnuradio/fdsic/phase_noise.h>']
  declarations: gr::fdsic::phase_noise::sptr ${id};
  make: |-
    this->${id} = gr::fdsic::phase_noise::make(${sample_rate},
        ${phase_noise if unit == 'rad' else '%s(%s, %s, %s)' % ('gr::fdsic::kernel::phase_noise_from_dbc', dbc_per_hz, offset_hz, loop_bandwidth)},
        ${loop_bandwidth}, ${seed});
  callbacks:
  - set_phase_noise(${phase_noise if unit == 'rad' else '%s(%s, %s, %s)' % ('gr::fdsic::kernel::phase_noise_from_dbc', dbc_per_hz, offset_hz, loop_bandwidth)}, ${loop_bandwidth})
  link: ['gnuradio::gnuradio-fdsic']
  packages: ['gnuradio-fdsic']
  translations:
    'True': 'true'
    'False': 'false'

documentation: |-
  One noisy oscillator, applied to every stream.

  Noise: the growth of the phase's variance over short times. The default is the paper's oscillator.
  Level, Offset: the same from a datasheet's single-sideband plot.
  Loop Bandwidth: 0 runs free (Wiener); otherwise the corner of a locked loop (Ornstein-Uhlenbeck).
  Seed: the same seed gives the same phases.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_mask_generator
label: Mask Generator
category: '[Full Duplex]'
flags: [python, cpp]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: ref_delays_ns
  label: Ref. Delays (ns)
  dtype: real_vector
  default: '[0, 33.33, 66.67, 100]'
- id: length
  label: Length
  dtype: int
  default: '32'
- id: digital_delay
  label: Digital Delay
  dtype: int
  default: '12'
- id: kind
  label: Kind
  dtype: enum
  default: nearest
  options: [nearest, paper, full]
  option_labels: [Nearest, As printed, Full]

inputs:
- id: settings
  domain: message
  optional: true

outputs:
- id: command
  domain: message
  optional: true

asserts:
- ${ sample_rate > 0 }
- ${ 1 <= len(ref_delays_ns) <= 16 }
- ${ 0 <= digital_delay < length <= 512 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.mask_generator(${sample_rate}, ${ref_delays_ns}, ${length}, ${digital_delay}, '${kind}')
  callbacks:
  - configure(${sample_rate}, ${ref_delays_ns}, ${length}, ${digital_delay}, '${kind}')

cpp_templates:
  includes: ['#include <gnuradio/fdsic/mask_generator.h>']
  declarations: gr::fdsic::mask_generator::sptr ${id};
  make: |-
    <% delays = ', '.join('%.9g' % delay for delay in ref_delays_ns()) %>\
    this->${id} = gr::fdsic::mask_generator::make(
        ${sample_rate}, { ${delays} }, ${length}, ${digital_delay}, "${kind}");
  link: ['gnuradio::gnuradio-fdsic']
  packages: ['gnuradio-fdsic']
  translations:
    'True': 'true'
    'False': 'false'

documentation: |-
  Sends a running canceller a new mask whenever a setting changes. Connect command to the canceller's.

  settings: a dictionary or a pair with any of sample_rate, ref_delays_ns, length, digital_delay and kind.

  Lag l of reference n stands for the delay Ref. Delays[n] + (l - Digital Delay) / Sample Rate.
  "Nearest" gives each delay to the nearest reference, and suits NLMS. "Full" keeps every tap, and suits least squares. "As printed" is the paper's mask, which cannot interpolate between references.

file_format: 1

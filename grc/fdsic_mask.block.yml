# SPDX-License-Identifier: GPL-3.0-or-later
id: variable_fdsic_mask
label: Mask
category: '[Full Duplex]'
flags: [show_id, python]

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

# A list that knows the delay that it was made for, so that a canceller can check its own.
value: ${ type('mask', (list,), dict() if kind == 'full' or len(ref_delays_ns) == 1 else dict(digital_delay=digital_delay))(fdsic.make_mask(sample_rate, ref_delays_ns, length, digital_delay, kind).tolist()) }

asserts:
- ${ sample_rate > 0 }
- ${ 1 <= len(ref_delays_ns) <= 16 }
- ${ 0 <= digital_delay < length <= 512 }

templates:
  imports: from gnuradio import fdsic
  var_make: |-
    self.${id} = ${id} = fdsic.make_mask(${sample_rate}, ${ref_delays_ns}, ${length}, ${digital_delay}, '${kind}').tolist()
  callbacks:
  - self.set_${id}(fdsic.make_mask(${sample_rate}, ${ref_delays_ns}, ${length}, ${digital_delay}, '${kind}').tolist())

documentation: |-
  A variable that holds a canceller's mask.

  Lag l of reference n stands for the delay Ref. Delays[n] + (l - Digital Delay) / Sample Rate.
  "Nearest" gives each delay to the nearest reference, and suits NLMS. "Full" keeps every tap, and suits least squares. "As printed" is the paper's mask, which cannot interpolate between references.

file_format: 1

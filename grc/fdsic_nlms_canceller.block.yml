# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_nlms_canceller
label: NLMS Canceller
category: '[Full Duplex]'
flags: [python, cpp]

parameters:
- id: mask
  label: Mask
  dtype: raw
  default: fdsic.make_mask(samp_rate, [0, 33.33, 66.67, 100], kind='nearest')
- id: digital_delay
  label: Digital Delay
  dtype: int
  default: '12'
- id: step_size
  label: Step Size
  dtype: real
  default: '0.5'
- id: train_samples
  label: Train Samples
  dtype: int
  default: '0'
- id: iq_imbalance
  label: IQ Imbalance
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: max_offset
  label: Max. Offset
  dtype: int
  default: '65536'
  hide: part
- id: guard
  label: Guard
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: retrain
  label: Retrain if Stale
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: full_scale
  label: Full Scale
  dtype: real
  default: '0'
  hide: part

inputs:
- label: antenna
  domain: stream
  dtype: complex
- label: ref
  domain: stream
  dtype: complex
  multiplicity: ${ len(mask) }
- id: command
  domain: message
  optional: true

outputs:
- label: cleaned
  domain: stream
  dtype: complex
- label: interference
  domain: stream
  dtype: complex
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ 1 <= len(mask) <= 16 }
- ${ 0 <= digital_delay < len(mask[0]) <= 512 }
- ${ 0 <= step_size < 2 }
- ${ digital_delay == getattr(mask, 'digital_delay', digital_delay) }
- ${ train_samples >= 0 }
- ${ 0 <= max_offset <= 1048576 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.nlms_canceller(${mask}, ${digital_delay}, ${step_size},
        train_samples=${train_samples}, iq_imbalance=${iq_imbalance}, max_offset=${max_offset},
        guard=${guard}, retrain=${retrain}, full_scale=${full_scale})
  callbacks:
  - set_step_size(${step_size})
  - set_mask(${mask}, ${digital_delay})

cpp_templates:
  includes: ['#include <gnuradio/fdsic/canceller.h>']
  declarations: gr::fdsic::nlms_canceller::sptr ${id};
  make: |-
    <% rows = ', '.join('{' + ', '.join('%.9g' % weight for weight in row) + '}' for row in mask()) %>\
    this->${id} = gr::fdsic::nlms_canceller::make(
        { { ${rows} }, ${digital_delay}, ${train_samples}, ${iq_imbalance}, ${max_offset},
          ${guard}, ${retrain}, ${full_scale} }, ${step_size});
  callbacks:
  - set_step_size(${step_size})
  link: ['gnuradio::gnuradio-fdsic']
  packages: ['gnuradio-fdsic']
  translations:
    'True': 'true'
    'False': 'false'

documentation: |-
  Ferrand and Duarte's masked NLMS. It needs a silent far station, and about 2,000,000 samples to converge.

  Step Size: at least 0 and below 2. It can change while running.
  Mask: one row a reference and one weight a lag, such as a Mask variable.
  Digital Delay: samples by which the antenna is delayed; the same as the mask's.
  Train Samples: learn from so many usable samples, then freeze. 0 goes on learning.
  IQ Imbalance: cancel the receivers' images too.
  Max. Offset: the largest offset between antenna and references to search for. 0 for no search.
  Full Scale: the size of I or Q at which a receiver clips. 0 if unknown.
  Guard: keep bursts out of the taps, and pass the antenna on if the filter harms it.
  Retrain if Stale: train again when frozen taps no longer fit.

  cleaned: the antenna, delayed, less the interference. Only the antenna's tags come out.
  interference: what was subtracted.
  command: train, freeze, reset, set_taps, set_mask or status.
  status: state, condition, powers, cancellation_db, offset and counts.

file_format: 1

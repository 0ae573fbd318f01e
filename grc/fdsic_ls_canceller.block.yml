# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_ls_canceller
label: Least-Squares Canceller
category: '[Full Duplex]'
flags: [python, cpp]

parameters:
- id: mask
  label: Mask
  dtype: raw
  default: fdsic.make_mask(samp_rate, [0, 33.33, 66.67, 100], kind='full')
- id: digital_delay
  label: Digital Delay
  dtype: int
  default: '12'
- id: memory
  label: Memory
  dtype: int
  default: '262144'
  hide: part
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
- id: real_time
  label: Real Time
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if real_time else 'part' }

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
- ${ memory >= 4096 }
- ${ digital_delay == getattr(mask, 'digital_delay', digital_delay) }
- ${ train_samples >= 0 }
- ${ 0 <= max_offset <= 1048576 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.ls_canceller(${mask}, ${digital_delay}, ${memory},
        train_samples=${train_samples}, iq_imbalance=${iq_imbalance}, max_offset=${max_offset},
        guard=${guard}, retrain=${retrain}, full_scale=${full_scale}, real_time=${real_time})
  callbacks:
  - set_mask(${mask}, ${digital_delay})

cpp_templates:
  includes: ['#include <gnuradio/fdsic/canceller.h>']
  declarations: gr::fdsic::ls_canceller::sptr ${id};
  make: |-
    <% rows = ', '.join('{' + ', '.join('%.9g' % weight for weight in row) + '}' for row in mask()) %>\
    this->${id} = gr::fdsic::ls_canceller::make(
        { { ${rows} }, ${digital_delay}, ${train_samples}, ${iq_imbalance}, ${max_offset},
          ${guard}, ${retrain}, ${full_scale}, gr::fdsic::kernel::max_length, {},
          false, false, false, ${real_time} }, ${memory});
  link: ['gnuradio::gnuradio-fdsic']
  packages: ['gnuradio-fdsic']
  translations:
    'True': 'true'
    'False': 'false'

documentation: |-
  The least-squares canceller, with a mask of your choice. It reaches the noise floor within one OFDM symbol. It tracks a moving channel, even during double-talk. It takes at most 2,048 taps.

  Memory: the number of samples over which a still channel is averaged.
  Mask: one row per reference, with one weight per lag. A Mask variable makes one.
  Digital Delay: the number of samples by which the antenna is delayed. It must be the same as the mask's.
  Guard: keep bursts out of the taps, and pass the antenna signal through if subtracting makes it louder.
  Train Samples: learn from this many samples, and then freeze the taps. With 0, learning never stops.
  IQ Imbalance: also cancel the receivers' images.
  Max. Offset: the largest offset between the antenna and the references to search for, in samples. 0 switches the search off.
  Full Scale: the size of I or Q at which a receiver clips. Give 0 if it is unknown.
  Real Time: never wait for a search or a fit. Switch it on with a radio. The output then differs from run to run.
  Retrain if Stale: when frozen taps no longer fit the channel, correct their gain, or else train again.

  cleaned: the antenna signal with the interference subtracted. It is delayed, and has only the antenna's tags.
  interference: the signal that was subtracted.
  command: accepts train, freeze, reset, set_taps, set_mask and status.
  status: reports the state, the condition, the powers, the cancellation and the offset.

file_format: 1

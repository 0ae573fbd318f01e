# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_canceller
label: Self-Interference Canceller
category: '[Full Duplex]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: ref_delays_ns
  label: Ref. Delays (ns)
  dtype: real_vector
  default: '[0, 33.33, 66.67, 100]'
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'none' if antennas > 1 else 'part' }
- id: method
  label: Method
  dtype: enum
  default: ls
  options: [ls, nlms]
  option_labels: [Least squares, NLMS]
- id: train_samples
  label: Train Samples
  dtype: int
  default: '0'
  hide: ${ 'none' if train_samples else 'part' }
- id: max_delay_ns
  label: Max. Echo Delay (ns)
  dtype: real
  default: '0'
  hide: ${ 'none' if max_delay_ns else 'part' }
- id: iq_imbalance
  label: IQ Imbalance
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: nonlinear
  label: Nonlinear
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: track_phase
  label: Track Phase
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if track_phase else 'part' }
- id: undo_phase_noise
  label: Undo Phase Noise
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if undo_phase_noise else 'part' }
- id: calibration
  label: Calibration
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- id: retrain
  label: Retrain if Stale
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [With a calibration, 'Yes', 'No']
  hide: part
- id: max_offset
  label: Max. Offset
  dtype: int
  default: '65536'
  hide: part
- id: fixed_delay
  label: Fixed Delay
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if fixed_delay else 'part' }
- id: full_scale
  label: Full Scale
  dtype: real
  default: '0'
  hide: part

inputs:
- label: antenna
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: ref
  domain: stream
  dtype: complex
  multiplicity: ${ max(len(ref_delays_ns), 1) }
- id: command
  domain: message
  optional: true

outputs:
- label: cleaned
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: interference
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
  optional: true
- id: status
  domain: message
  optional: true

asserts:
- ${ sample_rate > 0 }
- ${ len(ref_delays_ns) <= 16 }
- ${ not nonlinear or len(set(ref_delays_ns) if method == 'ls' else ref_delays_ns) <= 1 }
- ${ not undo_phase_noise or 2 <= len(ref_delays_ns) <= 15 }
- ${ method == 'ls' or not (track_phase or undo_phase_noise) }
- ${ 1 <= antennas <= 8 }
- ${ train_samples >= 0 }
- ${ max_delay_ns >= 0 }
- ${ 0 <= max_offset <= 1048576 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.canceller(${sample_rate}, ${ref_delays_ns}, '${method}',
        train_samples=${train_samples}, iq_imbalance=${iq_imbalance}, nonlinear=${nonlinear},
        calibration=${calibration}, retrain=${retrain}, max_offset=${max_offset},
        full_scale=${full_scale}, max_delay_ns=${max_delay_ns},
        track_phase=${track_phase}, undo_phase_noise=${undo_phase_noise},
        fixed_delay=${fixed_delay}, antennas=${antennas})

documentation: |-
  The canceller to start with: give it the sample rate and the references' delays.

  Ref. Delays: one RF delay per reference. Give [] for the digital transmit signal, and [0, 0] for those of two transmitters.
  Antennas: each gets an input and a cleaned output. All outputs have the same delay.
  Method: least squares tracks a moving channel, through double-talk; NLMS is the paper's.
  Train Samples: learn from so many samples, then freeze. 0 goes on learning.
  Max. Echo Delay: the latest echo to cancel, up to 1,000 samples. 0 reaches about 15 samples.
  IQ Imbalance: cancel the receivers' images too.
  Max. Offset: the largest offset between antenna and references to search for. 0 for no search.
  Fixed Delay: add Max. Offset samples to the delay, which then never changes, as files need.
  Full Scale: the size of I or Q at which a receiver clips. 0 if unknown.
  Nonlinear: each reference is a digital transmit signal; model its amplifier. NLMS takes only one.
  Track Phase: the reference is digital, or on another oscillator; follow the phase between them. It adds 32 samples of delay.
  Undo Phase Noise: two or more references share the antenna's oscillator; make further delay lines of them. It adds 608 samples of delay.
  Calibration: start frozen, with the taps in this file.
  Retrain if Stale: train again when frozen taps no longer fit.

  cleaned: the antenna, delayed, less the interference. Only the antenna's tags come out.
  interference: what was subtracted.
  command: train, freeze, reset, set_taps, set_mask, save_calibration or status.
  status: state, condition, powers, cancellation_db, doppler, offset and counts.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_canceller
label: Multi-Tap Canceller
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
- id: auto
  label: Auto
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if auto else 'part' }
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
- id: keep_doppler_hz
  label: Keep Doppler (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if keep_doppler_hz else 'part' }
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
- id: real_time
  label: Real Time
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if real_time else 'part' }
- id: taps_interval
  label: Taps Interval
  dtype: int
  default: '0'
  hide: ${ 'none' if taps_interval else 'part' }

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
- id: taps
  domain: message
  optional: true
  hide: ${ not taps_interval }

asserts:
- ${ sample_rate > 0 }
- ${ len(ref_delays_ns) <= 16 }
- ${ not nonlinear or method == 'ls' or len(ref_delays_ns) <= 1 }
- ${ not (nonlinear and undo_phase_noise) }
- ${ not undo_phase_noise or 2 <= len(ref_delays_ns) <= 15 }
- ${ method == 'ls' or not (auto or keep_doppler_hz or track_phase or undo_phase_noise) }
- ${ 1 <= antennas <= 8 }
- ${ train_samples >= 0 }
- ${ max_delay_ns >= 0 }
- ${ 0 <= keep_doppler_hz <= sample_rate / 2000 }
- ${ taps_interval == 0 or taps_interval >= 128 }
- ${ 0 <= max_offset <= 1048576 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.canceller(${sample_rate}, ${ref_delays_ns}, '${method}', auto=${auto},
        train_samples=${train_samples}, iq_imbalance=${iq_imbalance}, nonlinear=${nonlinear},
        calibration=${calibration}, retrain=${retrain}, max_offset=${max_offset},
        full_scale=${full_scale}, max_delay_ns=${max_delay_ns},
        track_phase=${track_phase}, undo_phase_noise=${undo_phase_noise},
        fixed_delay=${fixed_delay}, antennas=${antennas}, real_time=${real_time},
        keep_doppler_hz=${keep_doppler_hz} or None, taps_interval=${taps_interval})

documentation: |-
  Subtracts the radio's own transmission from the antenna signal. It needs only the sample rate and the references' delays.
  Self-Interference Canceller and Multi-Tap Canceller are the same block. The first starts with one reference, and the second with the paper's four.

  Auto: cancel images, compression, phase noise and late echoes, each as far as it helps. Use it with any real radio. It needs least squares, and makes the delay 64 samples.

  Ref. Delays: one RF delay per reference. Give [0] for the digital transmit signal or for one coupler. Give [0, 0] for two transmitters.
  Antennas: each antenna gets an input and a cleaned output. All outputs have the same delay.
  Method: least squares tracks a moving channel, even during double-talk. NLMS is the paper's method.
  Max. Echo Delay: the latest echo to cancel, up to 1,000 samples. With 0, the filter reaches about 15 samples.
  Keep Doppler: for a radar. What changes more slowly than this is cancelled, and what changes faster stays in the output. With 0, all motion is cancelled.
  Nonlinear: model the compression of the power amplifier and of the receivers. NLMS takes only one reference, the digital transmit signal.
  Track Phase: follow the phase between two oscillators. Use it if the reference is digital, or is on another oscillator. It adds 32 samples of delay.
  Undo Phase Noise: compute further delay lines from two or more references that share the antenna's oscillator. It adds 608 samples of delay.
  Calibration: start frozen, with the taps in this file.
  Fixed Delay: add Max. Offset samples to the delay. The delay then never changes, which helps when you write a file.
  Train Samples: learn from this many samples, and then freeze the taps. With 0, learning never stops.
  IQ Imbalance: also cancel the receivers' images.
  Max. Offset: the largest offset between the antenna and the references to search for, in samples. 0 switches the search off.
  Full Scale: the size of I or Q at which a receiver clips. Give 0 if it is unknown.
  Real Time: never wait for a search or a fit. Switch it on with a radio. The output then differs from run to run.
  Retrain if Stale: when frozen taps no longer fit the channel, correct their gain, or else train again.
  Taps Interval: send the taps to the taps port every so many samples. 0 sends none.

  cleaned: the antenna signal with the interference subtracted. It is delayed. It has the antenna's tags, and one where the delay changes.
  interference: the signal that was subtracted.
  command: accepts train, freeze, reset, set_taps, set_mask, save_calibration and status.
  status: reports the state, the condition, the powers, the cancellation, the interference that is left, and the offset.
  taps: the taps, and the sample that they belong to.

file_format: 1

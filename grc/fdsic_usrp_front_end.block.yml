# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_usrp_front_end
label: USRP Front End
category: '[Full Duplex]'
flags: [python, throttle]

parameters:
- id: device
  label: Device
  dtype: string
  default: type=fdsic_virtual
- id: rig
  label: Rig
  dtype: string
  default: auto
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
- id: ref_delays_ns
  label: Ref. Delays (ns)
  dtype: real_vector
  default: '[0, 33.33, 66.67, 100]'
- id: tx_gain_db
  label: TX Gain (dB)
  dtype: raw
  default: None
- id: rx_gain_db
  label: RX Gain (dB)
  dtype: raw
  default: None
- id: tx_backoff_db
  label: TX Back-off (dB)
  dtype: real
  default: '14'
  hide: part
- id: tx_device
  label: TX Device
  dtype: string
  default: ''
  hide: part
- id: transmitters
  label: Transmitters
  dtype: int
  default: '1'
  hide: ${ 'none' if transmitters > 1 else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'none' if antennas > 1 else 'part' }
- id: fill_idle
  label: Fill Idle Time
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if fill_idle else 'part' }

inputs:
- label: transmit
  domain: stream
  dtype: complex
  multiplicity: ${ transmitters }

outputs:
- label: antenna
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: ref
  domain: stream
  dtype: complex
  multiplicity: ${ transmitters * max(len(ref_delays_ns), 1) }

asserts:
- ${ frequency > 0 }
- ${ sample_rate > 0 }
- ${ 1 <= transmitters * max(len(ref_delays_ns), 1) <= 16 }
- ${ 1 <= antennas <= 8 }
- ${ tx_backoff_db >= 0 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.usrp_front_end(${device}, ${sample_rate}, ${frequency}, ${ref_delays_ns}, ${rig},
        tx_gain_db=${tx_gain_db}, rx_gain_db=${rx_gain_db}, tx_backoff_db=${tx_backoff_db},
        tx_device=${tx_device}, transmitters=${transmitters}, antennas=${antennas},
        fill_idle=${fill_idle})
  callbacks:
  - set_frequency(${frequency})
  - set_tx_gain_db(${tx_gain_db})
  - set_rx_gain_db(${rx_gain_db})

documentation: |-
  USRPs in place of the Simulated Front End. This has never run on a physical radio: protect the receivers as docs/hardware.md describes.

  Device: UHD's arguments. type=fdsic_virtual rehearses without a radio.
  Rig: auto chooses by the radio's own name. Or give generic, b210, n310, n310-external-lo, n310-shared-lo, n320, n321, x310-twinrx, or a rig file.
  Frequency: it has no default. Nothing is transmitted until you give one.
  Ref. Delays: one for each auxiliary receiver. With [], there is none, and ref is the digital transmit signal.
  TX Gain, RX Gain: None gives the lowest gain. RX Gain may be a list, antenna first.
  TX Back-off: how far below full scale a signal of unit power is sent.
  TX Device: UHD's arguments for a separate transmitter.
  Transmitters, Antennas: the outputs are the antennas, and then each transmitter's references.
  Fill Idle Time: send zeros between packets, which then wait up to 20 ms for their turn. A packet is marked by a packet_len tag, or by tx_sob and tx_eob.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_soapy_source
label: Full-Duplex Soapy Source
category: '[Full Duplex]'
flags: [python, throttle]

parameters:
- id: driver
  label: Driver
  dtype: string
- id: arguments
  label: Device Arguments
  dtype: string
  hide: ${ 'none' if arguments else 'part' }
- id: channels
  label: Channels
  dtype: int
  default: '2'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: frequency
  label: Frequency (Hz)
  dtype: real
- id: port
  label: Port
  dtype: string
  default: RX
- id: gain0
  label: Gain 0 (dB above lowest)
  dtype: real
  default: '0'
- id: gain1
  label: Gain 1 (dB above lowest)
  dtype: real
  default: '0'
  hide: ${ 'none' if channels > 1 else 'all' }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ channels }

asserts:
- ${ channels in (1, 2) }

templates:
  imports: |-
    import pmt
    from gnuradio import soapy
  make: |-
    soapy.source('driver=' + ${driver}, 'fc32', ${channels}, ${arguments}, '', [''], [''])
    def set_gains(radio, gains):
        for channel in range(${channels}):
            limits = radio.get_gain_range(channel)
            radio.set_gain(channel, min(limits.minimum() + gains[channel], limits.maximum()))
    self._set_gains_of_${id} = set_gains
    for channel in range(${channels}):
        self.${id}.set_sample_rate(channel, ${sample_rate})
        self.${id}.set_bandwidth(channel, ${sample_rate})
        self.${id}.set_antenna(channel, ${port})
        self.${id}.set_frequency(channel, ${frequency})
        self.${id}.set_gain_mode(channel, False)
    # A block reads its messages only once all streams have started, and so after a Lime's calibration.
    self.${id}.to_basic_block()._post(pmt.intern('cmd'), pmt.to_pmt({'dc_offset_mode': False}))
    set_gains(self.${id}, (${gain0}, ${gain1}))
  callbacks:
  - set_frequency(0, ${frequency})
  - self.${id}.set_frequency(${channels} - 1, ${frequency})
  - self._set_gains_of_${id}(self.${id}, (${gain0}, ${gain1}))

documentation: |-
  GNU Radio's Soapy source, set up for a canceller. It has not run on a physical radio.

  The analogue bandwidth is the sample rate. The radio's own DC and IQ calibration stays as it is, which the Soapy Custom Source would overwrite.
  The AGC and the automatic DC removal are switched off, because they would keep changing the channel.

  Driver: such as lime or bladerf.
  Port: LNAH, LNAL or LNAW on a LimeSDR; RX on a bladeRF.
  Gain: 0 is the radio's lowest gain, whatever number its driver gives that.

file_format: 1

# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_status_panel
label: QT GUI Canceller Status
category: '[Full Duplex]'
flags: [python]

parameters:
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: status
  domain: message

outputs:
- id: command
  domain: message
  optional: true

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.status_panel(${sample_rate})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows whether a canceller is training, tracking, frozen or stale, and how much it cancels. It has one row per antenna. Its buttons train, freeze, and save a calibration.

  "Motion" is the Doppler shift of the echoes, as a root mean square weighted by their power. It is 0 in a still room.

  Sample Rate: needed to show the motion in Hz. With 0, the motion is not shown.

  status: connect this to the canceller's status port.
  command: connect this to the canceller's command port.

file_format: 1

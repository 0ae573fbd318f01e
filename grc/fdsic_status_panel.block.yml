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
  Shows whether a canceller is training, tracking, frozen or stale, and how much it cancels. Its buttons train, freeze and save a calibration.

  Sample Rate: to show how fast the channel moves. 0 leaves that out.
  status: from the canceller's status port.
  command: to the canceller's command port.

file_format: 1

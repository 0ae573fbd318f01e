# SPDX-License-Identifier: GPL-3.0-or-later
id: fdsic_nonlinear_expander
label: Nonlinear Expander
category: '[Full Duplex]'
flags: [python, cpp]

parameters:
- id: terms
  label: Terms
  dtype: int
  default: '16'
- id: level
  label: Level
  dtype: real
  default: '0'

inputs:
- label: transmit
  domain: stream
  dtype: complex

outputs:
- label: term
  domain: stream
  dtype: complex
  multiplicity: ${ terms }

asserts:
- ${ 1 <= terms <= 16 }
- ${ level >= 0 }

templates:
  imports: from gnuradio import fdsic
  make: |-
    fdsic.nonlinear_expander(${level})

cpp_templates:
  includes: ['#include <gnuradio/fdsic/nonlinear_expander.h>']
  declarations: gr::fdsic::nonlinear_expander::sptr ${id};
  make: |-
    this->${id} = gr::fdsic::nonlinear_expander::make(${level});
  link: ['gnuradio::gnuradio-fdsic']
  packages: ['gnuradio-fdsic']
  translations:
    'True': 'true'
    'False': 'false'

documentation: |-
  Expands the digital transmit signal into references that model the transmitter.

  Give the canceller the mask fdsic.nonlinear_expander.mask()[:terms] and a digital delay of 20. For most uses, switch Nonlinear on in the Self-Interference Canceller instead.

  Terms: how many of the 16 terms to put out.
  Level: the approximate root mean square of the signal. With 0, it is measured from the first samples.

file_format: 1

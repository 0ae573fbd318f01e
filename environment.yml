# SPDX-License-Identifier: GPL-3.0-or-later
# A conda environment in which gr-fdsic builds and passes its tests. In any other environment
# that has GNU Radio, ./run installs what is missing of these groups.
name: fdsic
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio>=3.10,<3.11
  # GNU Radio's windows use Qt 5. The later builds of Qwt use Qt 6, and make them abort.
  - qwt=6.3.0=*_0

  # run: what an installed gr-fdsic needs
  - defusedxml
  - gnuradio-core
  - gnuradio-uhd
  - h5py
  - jsonschema
  - matplotlib-base
  - numpy
  - pysoundfile
  - pyyaml
  - scipy
  - tqdm

  # build: what building it needs besides
  - c-compiler
  - ccache
  - cmake
  - cxx-compiler
  - eigen
  - fftw
  - gmp
  - libboost-devel
  - libhwy
  - ninja
  - pip
  - pkg-config
  - pybind11>=3.0,<3.1  # as `gnuradio-config-info --pybind` gives it

  # develop: what the tests and the benchmarks need besides
  - git
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-soapy
  - liquid-dsp
  - soapysdr

  # docs: what `./run docs` needs besides
  - doxygen

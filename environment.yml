# SPDX-License-Identifier: GPL-3.0-or-later
# A conda environment in which gr-fdsic builds and passes its tests. In any other environment
# that has GNU Radio, ./run installs what is missing of these groups.
name: fdsic
channels:
  - conda-forge
  - nodefaults
dependencies:
  # run: what an installed gr-fdsic needs
  - gnuradio>=3.10,<3.11
  - defusedxml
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
  - liquid-dsp
  - soapysdr

  # docs: what `./run docs` needs besides
  - doxygen

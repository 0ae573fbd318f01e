# SPDX-License-Identifier: GPL-3.0-or-later
# rattler-build build --recipe packaging/conda -c conda-forge --output-dir /some/other/folder
context:
  version: 0.2.0

package:
  name: gnuradio-fdsic
  version: ${{ version }}

source:
  path: ../..

build:
  number: 0
  skip: not linux
  script:
    - cmake -S . -B build.conda -G Ninja $CMAKE_ARGS -DCMAKE_INSTALL_PREFIX=$PREFIX
      -DPython3_EXECUTABLE=$PYTHON -DGR_PYTHON_DIR=${SP_DIR#$PREFIX/}
    - cmake --build build.conda -j $CPU_COUNT
    - cmake --install build.conda

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - cmake
    - ninja
    - pkg-config
  host:
    - eigen >=3.4
    - fftw
    - fmt
    - gmp
    - gnuradio-core >=3.10,<3.11
    - gnuradio-uhd
    - libboost-devel
    - libhwy
    - numpy
    - pybind11 >=3.0,<3.1  # as `gnuradio-config-info --pybind` gives it
    - pybind11-abi
    - python
    - spdlog
    - uhd
    - volk
  run:
    - ${{ pin_compatible("gnuradio-core", upper_bound="x.x.x") }}
    - ${{ pin_compatible("gnuradio-uhd", upper_bound="x.x.x") }}
    - h5py
    - matplotlib-base
    - numpy
    - pysoundfile
    - python
    - pyyaml
    - scipy
    - tqdm

tests:
  - python:
      imports: [gnuradio.fdsic, gnuradio.fdsic.usrp]
      pip_check: false
  - script:
      - fdsic demo

about:
  summary: Self-interference cancellation for full-duplex radios in GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE

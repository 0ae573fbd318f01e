# SPDX-License-Identifier: GPL-3.0-or-later
import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The tests have a process per core already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")

from gnuradio import fdsic
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

#: The files that take longest. They start first, so that all processes end together.
LONGEST = """
    diagnose live_command manual install receivers cancel_command usrp_drivers usrp_timing arrays
    amplifier_tracking auto clocks random_draws diagnose_draws companion usrp cascade paper tracking
"""


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(LONGEST.split())}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("FDSIC_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FDSIC_TEST_DATA names no folder with the scenes and the measured capture")
    return Path(folder)


@pytest.fixture(params=fdsic.kernel.instruction_sets())
def instruction_set(request):
    before = fdsic.kernel.instruction_set()
    fdsic.kernel.set_instruction_set(request.param)
    yield request.param
    fdsic.kernel.set_instruction_set(before)


@pytest.fixture(params=["ls", "nlms"])
def method(request):
    return request.param


@pytest.fixture
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What only a C++ program can see."""

import pytest
from benchmarks.harness import looping_scene, time_workload
from commands import BUILD, call
from gnuradio import fdsic


def test_the_kernels_pass_their_stand_alone_check():
    output = call(BUILD / "tests/kernels/fdsic-kernel-check").stdout
    assert all(f"{name}\n" in output for name in fdsic.kernel.instruction_sets())


def test_the_vector_loops_give_the_plain_sums():
    output = call(BUILD / "tests/kernels/fdsic-loops-check").stdout
    assert all(f"{name}:" in output for name in fdsic.kernel.instruction_sets())


def test_each_part_of_the_control_passes_its_own_check():
    assert call(BUILD / "tests/kernels/fdsic-control-check").stdout == "passed\n"


def test_the_worker_keeps_its_promises():
    assert call(BUILD / "tests/kernels/fdsic-jobs-check").stdout == "passed\n"


def test_each_estimator_agrees_with_its_oracle():
    assert call(BUILD / "tests/kernels/fdsic-estimators-check").stdout == "passed\n"


@pytest.fixture(scope="module")
def scene_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "scene"
    looping_scene(1 << 18, -70).tofile(path)
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nlms_block", {}),
        ("nlms_block", {"train": 100_000, "mask": "full"}),
        ("ls_block", {}),
        ("ls_block", {"iq": 1, "train": 100_000}),
        ("ls_block", {"references": 1, "taps": 512}),
        ("ls_block", {"references": 1, "nonlinear": 1, "track_phase": 1}),
        ("ls_block", {"references": 2, "undo_phase_noise": 1}),
        ("phase_noise", {}),
        ("expander", {}),
        ("front_end", {}),
    ],
)
def test_nothing_is_allocated_while_samples_flow(scene_file, name, options):
    result = time_workload(scene_file, name, warm=0, seconds=0, samples=300_000, **options)
    assert result["allocations"] == 0

# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run, its links lead somewhere, and it leaves nothing out."""

import dataclasses
import re
import shlex
import sys

import pytest
from benchmarks.results import SET_UPS, set_up
from commands import ROOT, call, fdsic
from gnuradio.fdsic import make_mask, nlms_canceller
from gnuradio.fdsic.cli import COMMANDS
from gnuradio.fdsic.usrp import Rig

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def examples(language):
    return [
        code
        for text in PAGES.values()
        for code in re.findall(rf"```{language}\n(.*?)```", text, re.S)
    ]


def single_spaced(text):
    return " ".join(text.split())


def test_the_manuals_commands(tmp_path):
    commands = [
        shlex.split(line, comments=True) for code in examples("sh") for line in code.splitlines()
    ]
    assert commands[:2] == [["./run", "demo"], ["./run", "test"]]
    outputs = {}
    for _, name, *arguments in commands:
        if name != "test":  # Companion needs a person, so its compiler stands in
            stand_in = "grcc" if name == "companion" else name
            last = call(ROOT / "run", stand_in, *arguments, cwd=tmp_path).stdout
            outputs.setdefault(name, last)
    assert re.search(r"4 +-8[67]\.\d dBm +-89\.\d dBm +-90\.0 dBm", outputs["demo"])
    assert re.search(r"at -70 dBm +-[67]\d\.\d dBm +-8[6-9]\.\d dBm", outputs["demo"])
    assert all(re.search(r"cancellation +59\.", outputs[name]) for name in ("live", "cancel"))
    assert {path.name for path in tmp_path.iterdir()} >= {
        "fdsic-demo.png",
        "cleaned.cf32",
        "cleaned.png",
        "fdsic_simulation.py",
    }


def test_the_worked_examples_show_what_the_commands_print(tmp_path):
    """Rounding may move a figure a little, or add a marginal line. "..." is any text."""
    figure = r"-?\d+\.\d+"
    for example in "".join(examples("console")).split("$ ./run ")[1:]:
        command, shown = example.split("\n", 1)
        printed = call(ROOT / "run", *shlex.split(command), cwd=tmp_path).stdout
        pieces = re.split(
            rf"({figure}|\.\.\.)",
            " ... ".join(map(single_spaced, filter(None, shown.splitlines()))),
        )
        pattern = "".join(
            re.escape(piece).replace(r"\ ", " ?")
            if n % 2 == 0
            else ".*?"
            if piece == "..."
            else f"({figure})"
            for n, piece in enumerate(pieces)
        )
        match = re.match(pattern, single_spaced(printed))
        assert match, f"{command}\n{printed}"
        promised = [float(piece) for piece in pieces[1::2] if piece != "..."]
        assert list(map(float, match.groups())) == pytest.approx(promised, abs=1.5), printed


def test_the_help_of_run_lists_every_command():
    listed = re.findall(r"^  (\w+) +(.*)", call(ROOT / "run", "--help").stdout, re.M)
    assert dict(listed).items() >= COMMANDS.items()


@pytest.mark.parametrize("code", examples("python"), ids=lambda code: code.splitlines()[0])
def test_python_examples_print_what_they_say(code):
    promised = re.findall(r"^print.*  # (?:about )?(.*)$", code, re.M)
    printed = call(sys.executable, "-c", code).stdout.splitlines()[-len(promised) :]
    assert list(map(float, printed)) == pytest.approx(list(map(float, promised)), abs=0.6)


@pytest.mark.parametrize("label", SET_UPS)
def test_the_table_of_set_ups(label):
    row = re.search(rf"^\| {label} \|(.*)", PAGES[ROOT / "docs/setups.md"], re.M)[1]
    assert set_up(label) == pytest.approx([-float(x) for x in re.findall(r"[\d.]+", row)], abs=0.5)


def test_the_rig_example(tmp_path):
    (tmp_path / "rig.yaml").write_text(examples("yaml")[0])
    assert Rig.load(tmp_path / "rig.yaml").rx_channels == (3, 0, 1)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command):
    flags = set(re.findall(r"--[a-z-]+", fdsic(command, "--help").stdout)) - {"--output"}
    assert flags <= set(re.findall(r"--[a-z-]+", PAGES[ROOT / "docs/commands.md"]))


def test_every_rig_field_and_status_key_is_in_the_manual():
    names = [field.name for field in dataclasses.fields(Rig)] + list(
        nlms_canceller(make_mask(1, [0])).status()
    )
    assert not [name for name in names if f"`{name}`" not in "".join(PAGES.values())]

# SPDX-License-Identifier: GPL-3.0-or-later
"""A look at the recordings, so that the first sample is already aligned."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._design import Design
from .._masks import DIGITAL_DELAY, LENGTH
from .._measure import correlation, finite
from .._types import Array, Reals, Samples
from ..fdsic_python import score_rows
from .recording import Recording

_STEP = 4096
#: How far past the largest offset to look for a transmission.
_PATIENCE = 1 << 18
#: Samples over which offsets that fit alike are compared.
_COMPARED = 1 << 17
#: Offsets nearer to each other than this are the filter's business.
_NEAR = 32
#: A signal whose correlation coefficient with itself comes back to this repeats itself.
_REPEATING = 0.6
#: An offset still matches while its fit explains this share of the antenna.
_MATCHING = 0.16
#: An offset whose fit leaves less than this share of some stretch needs no confirming.
_PLAIN_SHARE = 0.3
#: A correlation peak must stand so far above the median. Chance reaches about 20.
_SIGNIFICANT = 36


@dataclass(frozen=True)
class Alignment:
    #: None if the references explain nothing.
    offset: int | None
    #: How far from that the canceller may go on searching.
    reach: int
    #: By how much the references are moved before the canceller gets them.
    shift: int = 0
    #: The carrier offset and the like, as a canceller's `save_state` gives them.
    state: dict[str, list[float]] = field(default_factory=dict)

    def earlier(self, samples: int) -> "Alignment":
        """The same with an offset that is so much smaller."""
        offset = (self.offset or 0) - samples
        shift = self.shift if abs(offset - self.shift) <= self.reach else self.shift - samples
        return replace(self, offset=offset, shift=shift)


def _centred(samples: Samples) -> Array:
    samples = finite(samples)
    return np.asarray(samples.astype(complex) - samples.mean())


def _shares(y: Array, x: Array) -> tuple[Array, Reals]:
    """Each offset at which they overlap, and the share of `y` that one tap explains there."""
    offsets = np.arange(1 - len(x), len(y))
    products = correlation(y, x, len(x) + len(y))[offsets]
    first, end = np.maximum(offsets, 0), np.minimum(offsets + len(x), len(y))
    of_y, of_x = (np.r_[0, np.cumsum(abs(v) ** 2)] for v in (y, x))
    energies = (of_y[end] - of_y[first]) * (of_x[end - offsets] - of_x[first - offsets])
    return offsets, np.minimum(abs(products) ** 2 / (energies + 1e-9 * energies.max() + 1e-300), 1)


def _period(reference: Array) -> int | None:
    """The least lag, beyond the filter's, after which a signal is like itself again."""
    lags, shares = _shares(reference, reference)
    alike = (lags >= _NEAR) & (lags < 0.8 * len(reference)) & (shares > _REPEATING**2)
    return int(lags[alike][0]) if alike.any() else None


def _still_matches(recording: Recording, end: int, offset: int) -> bool:
    """A periodic or narrow-band signal goes on matching at a wrong offset; after a gap,
    the old offset matches no more."""
    rows = recording.rows(max(end - _STEP, offset, 0), _STEP, offset)[:2]
    return score_rows(np.ones(LENGTH), DIGITAL_DELAY, rows) < 1 - _MATCHING


def _search(recording: Recording, design: Design, max_offset: int, shift: int) -> Alignment:
    """The alignment that the canceller's own search finds."""
    start = None if design.undo_phase_noise or design.nonlinear else design.start
    plain = replace(
        design,
        method="nlms",
        track_phase=False,
        undo_phase_noise=False,
        nonlinear=False,
        keep_doppler=0,
        start=start,
        state={},
    )
    core = plain.kernel(step_size=0, max_offset=max_offset, guard=False)
    core.set_offset(0, max_offset)
    length = recording.antenna.length
    # The search looks at the last step's samples: a short recording must end there.
    lead = max(_STEP - length, 0)
    found, position = None, 0
    state: dict[str, list[float]] = {}
    while position - max_offset < min(
        length + _STEP, max_offset + (_PATIENCE if found is None else 4 * _STEP)
    ):
        rows = recording.rows(position - lead, _STEP, shift)
        core.process(rows[0], rows[1:])
        position += _STEP
        status = core.status()
        retuned = core.save_state().keys() != state.keys() or "carrier_offset" in state
        if status["aligned"] and (status["offset"] + shift != found or retuned):
            if not (
                found is None or retuned or _still_matches(recording, position - max_offset, found)
            ):
                break
            found, state = status["offset"] + shift, core.save_state()
    return Alignment(found, max_offset, shift, state)


def with_fine_carrier(rows: Samples, design: Design) -> dict[str, list[float]]:
    """The design's state, with a carrier offset that may be too small for the search.

    rows: the antenna and the references, aligned, while the transmitter is on.
    """
    core = design.kernel(max_offset=1)
    core.process(rows[0], rows[1:])
    carrier = core.status()["carrier_offset"]
    return design.state | ({"carrier_offset": [carrier]} if carrier else {})


def _merit(recording: Recording, offset: int) -> float:
    """The mean depth that fixed taps reach, with samples that have no reference as 0 dB."""
    first, end = recording.covered(offset)
    rows = recording.rows(first, max(min(end - first, _COMPARED), 0), offset)
    if rows.shape[1] < 16 * _NEAR:
        return 0
    share = score_rows(np.ones((len(rows) - 1, LENGTH)), DIGITAL_DELAY, rows)
    return -(end - first) * math.log(share)


def _best_of_alike(recording: Recording, max_offset: int, found: int | None) -> int | None:
    """A signal that repeats itself fits at many offsets for a while; the whole tells them apart."""
    y, x = (
        _centred(s.read(0, min(s.length, _COMPARED)))
        for s in (recording.antenna, recording.references[0])
    )
    offsets, shares = _shares(y, x)
    covered = np.minimum(
        offsets + recording.reference_length, recording.antenna.length
    ) - np.maximum(offsets, 0)
    overlap = np.minimum(offsets + len(x), len(y)) - np.maximum(offsets, 0)
    merits = (
        -covered * np.log(1 - shares + 1e-9) * (abs(offsets) <= max_offset) * (overlap > 16 * _NEAR)
    )
    rivals = []
    for allowed in (merits > 0, abs(offsets) < 4 * _NEAR):
        if (merits * allowed).any():
            rivals.append(int(offsets[np.argmax(merits * allowed)]))
    best, most = found, 0.0 if found is None else 1.02 * _merit(recording, found)
    for rival in dict.fromkeys(rivals):
        if rival != found and (merit := _merit(recording, rival)) > max(most, 0.1 * len(y)):
            best, most = rival, merit
    return best


def _place_in_loop(recording: Recording) -> int:
    """The loop may have been at any of its samples when the antenna's file began."""
    length, count = recording.reference_length, min(recording.antenna.length, 4 * _STEP)
    starts = np.linspace(0, recording.antenna.length - count, 8).astype(int)
    powers = np.array([np.var(finite(recording.antenna.read(s, count))) for s in starts])
    start = int(starts[np.argmax(powers >= powers.max() / 2)])
    y, best, most = _centred(recording.antenna.read(start, count)), 0, 0.0
    for first in range(0, length, _COMPARED):
        offsets, shares = _shares(y, _centred(recording.rows(0, _COMPARED + count, -first)[1]))
        shares *= (offsets <= 0) & (offsets >= -_COMPARED)
        if shares.max() > most:
            best, most = start + int(offsets[shares.argmax()]) - first, shares.max()
    return (best + length // 2) % length - length // 2


def _confirmed(recording: Recording, searched: Alignment) -> Alignment:
    """Where little is explained, the search may take chance for an echo. A long look does not."""
    if (found := searched.offset) is None:
        return searched
    first, end = recording.covered(found)
    for start in np.linspace(first, max(min(end, first + _PATIENCE) - _STEP, first), 8).astype(int):
        rows = finite(recording.rows(start, _STEP, found)[:2])
        carrier, swapped = (
            searched.state.get(key, [0])[0] for key in ("carrier_offset", "iq_swapped")
        )
        if score_rows(np.ones(LENGTH), DIGITAL_DELAY, rows, carrier, bool(swapped)) < _PLAIN_SHARE:
            return searched
    start = max(min(recording.excerpt_start, recording.reference_length - _COMPARED), 0)
    y, x = (
        _centred(s.read(start, min(s.length - start, _COMPARED)))
        for s in (recording.antenna, recording.references[0])
    )
    if searched.state or min(len(x), len(y)) < _STEP:
        return searched
    offsets, shares = _shares(y, x)
    overlap = np.minimum(offsets + len(x), len(y)) - np.maximum(offsets, 0)
    nats = (shares * overlap)[allowed := abs(offsets) <= searched.reach]
    offsets, chance = offsets[allowed], np.median(nats)
    own = nats[abs(offsets - found) < _NEAR].max(initial=0)
    if own > max(_SIGNIFICANT * chance, nats.max() / 4):
        return searched
    # A further search would go astray in the same way.
    best = int(offsets[nats.argmax()])
    return (
        Alignment(best, 0, best)
        if nats.max() > _SIGNIFICANT * chance
        else Alignment(None, searched.reach)
    )


def mirrored_references(rows: Samples, design: Design) -> list[int]:
    """The references that have I and Q exchanged, unless all have.

    rows: the antenna and the references, aligned, while the transmitter is on.
    """
    if design.references < 2 or rows.shape[1] < _STEP // 4:
        return []
    y, *references = map(_centred, rows[:, : 4 * _STEP])
    y *= np.exp(-2j * np.pi * design.state.get("carrier_offset", [0])[0] * np.arange(len(y)))
    swapped, wrong = bool(design.state.get("iq_swapped", [0])[0]), []
    for x in references:
        (offsets, plain), (_, other) = (
            _shares(y, v) for v in ((x.conj(), x) if swapped else (x, x.conj()))
        )
        near = abs(offsets) < design.mask.shape[1]
        chance = np.median(other[abs(offsets) < len(y) // 2])
        wrong.append(other[near].max() > max(10 * plain[near].max(), _SIGNIFICANT * chance))
    return [n for n, is_wrong in enumerate(wrong) if is_wrong != swapped] if any(wrong) else []


def align(recording: Recording, design: Design, max_offset: int) -> Alignment:
    if not max_offset:
        return Alignment(None, 0)
    if recording.loop:
        shift, reach = (
            _place_in_loop(recording),
            min(max_offset, max(recording.reference_length // 2, 1)),
        )
        return _search(recording, design, reach, shift)
    searched = _confirmed(recording, _search(recording, design, max_offset, 0))
    if (
        searched.state or not searched.reach
    ):  # what follows takes the streams to differ only by a delay
        return searched
    found = searched.offset
    reference = recording.references[0]
    start = max(min(recording.excerpt_start, reference.length - _COMPARED), 0)
    period = _period(_centred(reference.read(start, min(reference.length, _COMPARED))))
    antenna = recording.antenna
    if period or (
        reference.length < antenna.length
        and _period(_centred(antenna.read(0, min(antenna.length, _COMPARED))))
    ):
        found = _best_of_alike(recording, max_offset, found)
    # With several references, their phase noise marks the true offset.
    if period is None or found is None or design.references > 1:
        return Alignment(found, max_offset)
    return Alignment(found, min(max_offset, period // 2) if period > 2 * _NEAR else 0, found)

# SPDX-License-Identifier: GPL-3.0-or-later
"""From a rig and the user's wishes to device arguments and channels, with no device open."""

import itertools
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._types import MOST_ANTENNAS, MOST_REFERENCES, require_count
from .rig import Rig

VIRTUAL_TYPE = "fdsic_virtual"
#: The network of a USRP's 1 Gigabit Ethernet port as it is delivered, and what that carries.
_SLOW_NETWORK, _SLOW_LINK_RATE = "192.168.10.", 0.85e9

_airs = itertools.count()

log = logging.getLogger(__name__)


def parse_arguments(arguments: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in arguments.split(",") if item.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def join_arguments(arguments: dict[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def require_device(arguments: dict[str, str]) -> dict[str, str]:
    """Empty arguments would take any radio."""
    if not arguments:
        raise ValueError("device must name the radio, as in addr=192.168.20.2 or serial=31C9237")
    return arguments


def is_virtual(device: str) -> bool:
    return parse_arguments(device).get("type") == VIRTUAL_TYPE


@dataclass(frozen=True)
class Generator:
    """A signal generator that serves as an LO, and that the operator sets."""

    #: Its frequency over the carrier's.
    ratio: int
    #: What the radio needs instead while it opens.
    opening_hz: float | None = None


@dataclass(frozen=True)
class Wiring:
    rig: Rig
    rx_args: str
    tx_args: str
    units: int
    #: The antennas' first. If there are no others, the digital signals are the references.
    rx_channels: tuple[int, ...]
    #: The transmitters' first. Any other sends zeros.
    tx_channels: tuple[int, ...]
    generator: Generator | None
    antennas: int
    transmitters: int


def _generator(rig: Rig, arguments: dict[str, str]) -> Generator | None:
    if arguments.get("rx_lo_source") == "external":  # an N310
        return Generator(2, 5e9)
    feeds_receivers = "external" in rig.lo_sources and not rig.lo_export
    return Generator(1) if feeds_receivers or rig.tx_lo_source == "external" else None


def _virtual_transmitter(receiver: dict[str, str], tx_device: str) -> dict[str, str]:
    """A second virtual device on the receiver's air. A real one is never reached for."""
    receiver.setdefault("air", f"rig{next(_airs)}")
    own = parse_arguments(tx_device) if is_virtual(tx_device) else {"type": VIRTUAL_TYPE}
    shared = {
        key: receiver[key]
        for key in ("air", "master_clock_rate", "transmitters", "waits_for_clock", "packet_size")
        if key in receiver
    }
    return shared | own | {"air": receiver["air"], "role": "transmitter"}


def _clock_rate(rig: Rig, rate: float) -> float | None:
    if rig.max_clock_rate:
        if rate > rig.max_clock_rate:
            raise ValueError(
                f"sample_rate is {rate:.9g}, but this rig reaches {rig.max_clock_rate:.9g}"
            )
        return rate * 2.0 ** min(math.floor(math.log2(rig.max_clock_rate / rate)), 8)
    if not rig.clock_rates:
        return None

    def badness(clock: float) -> tuple[float, int]:
        decimation = max(round(clock / rate), 1)
        return round(abs(clock / decimation / rate - 1), 9), decimation % 2  # odd ones droop

    return min(rig.clock_rates, key=badness)


def _channels(rig: Rig, antennas: int, references: int, units: int) -> tuple[int, ...]:
    at_hand = rig.rx_channels or tuple(range(rig.channels_per_unit * units))
    if len(set(at_hand)) != len(at_hand) or max(at_hand) >= rig.channels_per_unit * units:
        raise ValueError(f"rx_channels must differ, and be below {rig.channels_per_unit * units}")
    if antennas > len(at_hand):
        raise ValueError(f"antennas is {antennas}, but this rig has {len(at_hand)} receivers")
    if antennas + references > len(at_hand):
        raise ValueError(
            f"ref_delays_ns asks for {references} references, but this rig has receivers for "
            f"{len(at_hand) - antennas} beside the antenna{'s' * (antennas > 1)}"
        )
    return at_hand[: antennas + references]


def _tx_channels(rig: Rig, transmitters: int, receivers: int, units: int) -> tuple[int, ...]:
    count = rig.channels_per_unit * units
    if transmitters > count:
        raise ValueError(f"transmitters is {transmitters}, but this rig has {count}")
    if rig.paired_channels and transmitters > receivers:
        raise ValueError("this rig cannot run two transmitters with one receiver")
    if rig.paired_channels and receivers > 1:
        return rig.tx_channel, rig.tx_channel ^ 1
    return (rig.tx_channel, *[n for n in range(count) if n != rig.tx_channel][: transmitters - 1])


def _warn_of_oscillators(rig: Rig, channels: tuple[int, ...], virtual: bool) -> None:
    if rig.lo_group is None and not virtual:
        log.warning("the rig does not say whether its receivers share an oscillator: check it")
    if rig.lo_group and len({channel // rig.lo_group for channel in channels}) > 1:
        log.warning(
            "the receive channels %s do not share an oscillator, so phase noise will limit "
            "the cancellation",
            ", ".join(map(str, channels)),
        )


def _warn_of_transmitters(
    rig: Rig, arguments: dict[str, str], channels: tuple[int, ...], virtual: bool
) -> None:
    """A digital reference has no phase noise, and the canceller tracks only what all share."""
    if len(channels) == 1 or "external" in (rig.tx_lo_source, arguments.get("tx_lo_source")):
        return
    if rig.tx_lo_group is None and not virtual:
        log.warning("the rig does not say whether its transmitters share an oscillator: check it")
    if rig.tx_lo_group and len({channel // rig.tx_lo_group for channel in channels}) > 1:
        log.warning(
            "the transmit channels %s do not share an oscillator, so even with --track-phase "
            "their phase noise will limit the cancellation: %s",
            ", ".join(map(str, channels)),
            rig.tx_lo_remedy or "feed them from one LO, or give each a coupler",
        )


def _warn_of_link(rig: Rig, arguments: dict[str, str], channels: int, rate: float) -> None:
    bits = 32 * rate * min(channels, rig.channels_per_unit)
    addresses = [value for key, value in arguments.items() if re.fullmatch(r"addr\d*", key)]
    slow = [address for address in addresses if address.startswith(_SLOW_NETWORK)]
    if slow and bits > _SLOW_LINK_RATE:
        log.warning(
            "a unit sends %.1f Gbit/s, but %s is by default its 1 Gigabit Ethernet link: expect "
            "overflows; the 10 Gigabit link is 192.168.20.2 on an N3xx and 192.168.40.2 on an X310",
            bits / 1e9,
            slow[0],
        )
    elif rig.link_rate and bits > rig.link_rate:
        log.warning(
            "a unit sends %.1f Gbit/s, more than its link carries: expect overflows", bits / 1e9
        )


def wire(
    rig: Rig,
    device: str,
    tx_device: str,
    rate: float,
    delays: Sequence[float],
    antennas: int = 1,
    transmitters: int = 1,
) -> Wiring:
    """Raises ValueError, with the reason, for what cannot work."""
    given = require_device(parse_arguments(device or rig.device))
    if not 0 < rate < math.inf:
        raise ValueError(f"sample_rate must be above 0, not {rate}")
    virtual = given.get("type") == VIRTUAL_TYPE
    units = max(sum(bool(re.fullmatch(r"addr\d+", key)) for key in given), 1)
    if virtual:
        units = int(given.get("boards", units))
    if rig.lo_outputs and units > rig.lo_outputs:
        raise ValueError(f"one N321 feeds at most {rig.lo_outputs} units, not {units}")
    require_count("antennas", antennas, MOST_ANTENNAS)
    require_count("transmitters", transmitters, MOST_REFERENCES)
    channels = _channels(rig, antennas, transmitters * len(delays), units)
    tx_channels = _tx_channels(rig, transmitters, len(channels), units)

    arguments = parse_arguments(rig.device_args)
    if clock := _clock_rate(rig, rate):
        arguments["master_clock_rate"] = f"{clock:.12g}"
    if virtual:
        arguments |= parse_arguments(rig.virtual) | {"boards": str(units)}
        if given.keys() & {"phase_noise", "loop_bandwidth"}:
            arguments.pop("synthesiser", None)
        if antennas * transmitters > 1:
            arguments |= {"antennas": str(antennas), "transmitters": str(transmitters)}
        if delays:
            arguments["ref_delays_ns"] = ";".join(f"{delay:.9g}" for delay in delays)
    arguments |= given
    tx_args = tx_device or rig.tx_device
    if virtual and tx_args and not is_virtual(tx_args):
        log.warning("in a rehearsal the transmitter %s is left alone", tx_args)
    if is_virtual(tx_args) and not virtual:
        raise ValueError("a virtual transmitter cannot reach a real receiver")
    if not (rig.separate_transmitter or tx_args):
        tx_args = join_arguments(arguments)
    elif virtual:
        tx_args = join_arguments(_virtual_transmitter(arguments, tx_args))
    elif not parse_arguments(tx_args):
        raise ValueError("this rig only receives, so tx_device must name a transmitter")

    if delays:
        _warn_of_oscillators(rig, channels, virtual)
    else:
        _warn_of_transmitters(rig, parse_arguments(tx_args), tx_channels[:transmitters], virtual)
    _warn_of_link(rig, arguments, max(len(channels), len(tx_channels)), rate)
    return Wiring(
        rig,
        join_arguments(arguments),
        tx_args,
        units,
        channels,
        tx_channels,
        _generator(rig, arguments),
        antennas,
        transmitters,
    )

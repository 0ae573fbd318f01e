# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people type and read them."""

import math
import re
import unicodedata

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9}
_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def plain_text(text: str) -> str:
    """Without the typographer's minus signs, spaces and digits."""
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")


def _point(text: str) -> str:
    """Turn a decimal comma into a point, unless it may be grouping thousands."""
    if re.match(r"[-+]?[1-9]\d{0,2}(,\d{3}){2,}(?![\d,])", text):
        return text.replace(",", "")
    if re.match(r"[-+]?[1-9]\d{0,2},\d{3}(?![\d.])", text):
        raise ValueError(f"{text!r} is ambiguous: use a point for decimals, or no comma")
    return text.replace(",", ".", 1)


def parse_number(text: str) -> float:
    """Read a rate, frequency or count: 30.72M, 30.72e6, 2.45GHz, 20 MS/s."""
    unit = r"(?i:hz|s/s|sa/s|sps|samples)"
    match = re.fullmatch(rf"({_NUMBER})\s*([kKMmGg]?)({unit})?", _point(plain_text(text).strip()))
    if match and (match[2] != "m" or match[3]):  # mhz is a slip for MHz; m alone is unclear
        value = float(match[1]) * _PREFIXES[match[2].replace("m", "M")]
        if math.isfinite(value):
            return float(f"{value:.15g}")
    raise ValueError(f"{text!r} is not a number such as 30.72M, 30.72e6 or 2.45GHz")


def parse_plain(text: str) -> float:
    """Read a number that may carry its usual unit, such as -90dBm or 33.3 ns."""
    unit = r"(?i:ns|db|dbm|dbc|dbc/hz|dbfs)"
    match = re.fullmatch(rf"({_NUMBER})\s*{unit}?", _point(plain_text(text).strip()))
    if match and math.isfinite(float(match[1])):
        return float(match[1])
    raise ValueError(f"{text!r} is not a number")


def split_list(text: str) -> list[str]:
    """Split at semicolons if there are any, so commas can be decimal; else at commas."""
    text = plain_text(text).strip().strip("[]()")
    separator = ";" if ";" in text else "," if "," in text else r"\s+(?=[-+.\d])"
    return [item.strip() for item in re.split(separator, text) if item.strip()]


def parse_list(text: str) -> list[float]:
    """Between semicolons a comma is always decimal, for no delay or gain is grouped."""
    return [parse_plain(item.replace(",", ".")) for item in split_list(text)]


def to_db(power: float) -> float:
    """Decibels, with a floor in place of minus infinity so that JSON can hold them."""
    return 10 * math.log10(max(power, 1e-60))


def from_db(level: float) -> float:
    return float(10 ** (level / 10))

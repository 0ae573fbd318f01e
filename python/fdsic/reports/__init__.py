# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as text and as pictures, for the commands and for Python alike."""

version: 1
description: X310 with two TwinRX, and a separate transmitter; three references
device_args: type=x300
separate_transmitter: true
channels_per_unit: 4
rx_subdev: A:0 A:1 B:0 B:1
rx_antennas: RX1, RX2
tx_antenna: TX/RX
# Its one clock rate never gives 30.72 MS/s.
sample_rate: 25M
clock_rates: 200M
link_rate: 10G
frequency_range: 10M, 6G
# Slot A feeds slot B through two cables: J1 to J2, and J3 to J4.
lo_group: 4
lo_name: all
lo_sources: internal, companion, external
lo_export: true
timed_tuning: true
virtual: >-
  rx_frontends=A:0;A:1;B:0;B:1, rx_antennas=RX1;RX2, clock_rates=200e6, least_decimation=2,
  lo_group=1, lo_names=LO1;LO2, lo_sources=internal;external;companion;reimport;disabled,
  rx_gain_range=0;93;1, product=X310, waits_for_clock=1, packet_size=1996, synthesiser=x410

version: 1
profile: n310-external-lo
description: N310 whose transmitters and receivers are all on one generator at twice the carrier
device_args: type=n3xx,tracking_cals=OFF,rx_lo_source=external,tx_lo_source=external
tx_lo_group: 0

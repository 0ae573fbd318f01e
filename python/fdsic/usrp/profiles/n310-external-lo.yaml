version: 1
profile: n310
description: N310 with a generator at twice the carrier; three references, or seven on two units
# Only this argument selects the input. While the device opens, the generator must be at 5 GHz.
device_args: type=n3xx,tracking_cals=OFF,rx_lo_source=external
frequency_range: 300M, 4G
lo_group: 0

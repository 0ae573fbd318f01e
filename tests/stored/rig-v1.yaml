version: 1
profile: n310-external-lo
device: addr=192.168.10.2,mgmt_addr=192.168.1.5
sample_rate: 15.36e6
rx_channels: 3, 0, 1
ref_delays_ns: [0, 33.3]
timed_tuning: yes

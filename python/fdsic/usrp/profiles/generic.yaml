version: 1
description: Any USRP, with UHD's own choice of clock, ports and oscillators

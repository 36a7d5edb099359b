# A mobile operator's services. `&name` names a part of the file, and `*name` repeats it.
services:
  - name: 5g-embb
    rate: 160 Gbit/s
    packet_size: 900
    max_latency: 2 ms
    max_loss: 0.01%
    ingress: &gateways [dcgw1, dcgw2]
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - &upf {name: upf, size: {cpu: 16, memory: 32Gi, hugepages: 16Gi, vf: 2}, rate: 5 Mpps, queue: 1024}
      - &cgnat {name: cgnat, size: {cpu: 8, memory: 32Gi, hugepages: 8Gi, vf: 2}, rate: 6 Mpps, queue: 1024}
      - &dpi {name: dpi, size: {cpu: 16, memory: 64Gi, hugepages: 16Gi, vf: 2}, rate: 2 Mpps, queue: 1024}
  - name: 5g-fwa
    rate: 80 Gbit/s
    packet_size: 1100
    max_latency: 5 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *upf
      - *cgnat
  - name: 4g-data
    rate: 50 Gbit/s
    packet_size: 850
    max_latency: 5 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *upf
      - *cgnat
      - *dpi
  - name: urllc
    rate: 2 Gbit/s
    packet_size: 200
    max_latency: 500 us
    max_loss: 0.0001%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch, rack]
    vnfs:
      - *upf
      - &fw {name: fw, size: {cpu: 8, memory: 16Gi, hugepages: 8Gi, vf: 2}, rate: 3 Mpps, queue: 1024}
  - name: iot
    rate: 1 Gbit/s
    packet_size: 150
    max_latency: 20 ms
    max_loss: 0.1%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *upf
      - *fw
  - name: sd-wan
    rate: 25 Gbit/s
    packet_size: 600
    max_latency: 5 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - &ipsec {name: ipsec, size: {cpu: 8, memory: 16Gi, hugepages: 8Gi, vf: 2}, rate: 1.5 Mpps, queue: 1024}
      - {name: sdwan, size: {cpu: 8, memory: 16Gi, hugepages: 4Gi, vf: 2}, rate: 1.5 Mpps, queue: 1024}
      - *fw
  - name: ims-voice
    rate: 2 Gbit/s
    packet_size: 120
    max_latency: 1 ms
    max_loss: 0.001%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch, rack]
    vnfs:
      - {name: sbc, size: {cpu: 8, memory: 32Gi, hugepages: 4Gi, vf: 2}, rate: 600 kpps, queue: 1024}
      - {name: mrf, size: {cpu: 16, memory: 16Gi, vf: 2}, rate: 300 kpps, queue: 1024}
  - name: ims-sip
    rate: 300 Mbit/s
    packet_size: 700
    max_latency: 20 ms
    max_loss: 0.001%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch, rack]
    vnfs:
      - &lb {name: lb, size: {cpu: 4, memory: 8Gi, hugepages: 2Gi, vf: 2}, rate: 6 Mpps, queue: 1024}
      - {name: cscf, size: {cpu: 8, memory: 32Gi, vf: 2}, rate: 40 kpps, queue: 1024}
  - name: 5gc-cp
    rate: 150 Mbit/s
    packet_size: 400
    max_latency: 20 ms
    max_loss: 0.001%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch, rack]
    vnfs:
      - {name: amf, size: {cpu: 8, memory: 16Gi, vf: 2}, rate: 30 kpps, queue: 1024}
      - {name: smf, size: {cpu: 8, memory: 16Gi, vf: 2}, rate: 30 kpps, queue: 1024, anti_affinity: rack}
  - name: secgw
    rate: 40 Gbit/s
    packet_size: 800
    max_latency: 1 ms
    max_loss: 0.001%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *ipsec
  - name: bng
    rate: 100 Gbit/s
    packet_size: 1000
    max_latency: 3 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - {name: bng, size: {cpu: 16, memory: 32Gi, hugepages: 16Gi, vf: 2}, rate: 7 Mpps, queue: 1024}
      - *cgnat
  - name: cdn
    rate: 60 Gbit/s
    packet_size: 1400
    max_latency: 10 ms
    max_loss: 0.1%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *lb
      - {name: cache, size: {cpu: 16, memory: 128Gi, vf: 2}, rate: 2 Mpps, queue: 1024, where: {memory: {min: 200 GiB}}}
  - name: dns
    rate: 400 Mbit/s
    packet_size: 110
    max_latency: 5 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *lb
      - {name: dns, size: {cpu: 4, memory: 8Gi, vf: 2}, rate: 150 kpps, queue: 1024}
  - name: enterprise
    rate: 10 Gbit/s
    packet_size: 700
    max_latency: 5 ms
    max_loss: 0.01%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - *fw
      - {name: ids, size: {cpu: 16, memory: 48Gi, hugepages: 8Gi, vf: 2}, rate: 1.2 Mpps, queue: 1024}
  - name: ddos
    rate: 20 Gbit/s
    packet_size: 300
    max_latency: 5 ms
    max_loss: 0.1%
    ingress: *gateways
    egress: *gateways
    survive: [server, switch]
    vnfs:
      - {name: scrub, size: {cpu: 16, memory: 32Gi, hugepages: 16Gi, vf: 2}, rate: 8 Mpps, queue: 1024}

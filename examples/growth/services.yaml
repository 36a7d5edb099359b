# Services whose packets come in bursts, with limits on the 99th percentile. The figures are invented.
services:
  - name: video
    rate: 3 Mpps
    burst: 16
    max_latency_p99: 250 us
    max_loss: 0.01%
    survive: [server]
    vnfs:
      - &firewall {name: firewall, size: {cpu: 4, memory: 8Gi}, rate: 2 Mpps, queue: 2048}
      - {name: cache, size: {cpu: 8, memory: 32Gi}, rate: 1 Mpps, queue: 2048}
  - name: voice
    rate: 400 kpps
    max_latency_p99: 60 us
    max_loss: 0.001%
    max_utilisation: 60%
    survive: [rack]
    vnfs:
      - *firewall
      - {name: sbc, size: {cpu: 4, memory: 16Gi}, rate: 400 kpps, queue: 512, delay: 20 us}
  - name: office
    rate: 1.2 Mpps
    burst: 4
    max_latency_p99: 100 us
    max_loss: 0.1%
    vnfs:
      - {name: tunnel, size: {cpu: 6, memory: 8Gi}, rate: 1.1 Mpps, queue: 1024}
      - {name: inspector, size: {cpu: 8, memory: 24Gi}, rate: 600 kpps, queue: 1024}

services:
  - name: mobile data
    rate: 9 Mpps
    max_latency: 20 us
    max_loss: 0.01%
    survive: [server]
    vnfs:
      - {name: upf, workload: upf.yaml, rate: 3 Mpps, queue: 1024}
      - {name: firewall, image: "example/firewall:3", size: {cpu: 4, memory: 4Gi}, rate: 2.5 Mpps, queue: 1024}
  - name: voice
    rate: 400 kpps
    max_latency: 50 us
    max_loss: 0.01%
    vnfs:
      - {name: firewall, image: "example/firewall:3", size: {cpu: 2, memory: 2Gi}, rate: 1 Mpps, queue: 512}
      - {name: sbc, workload: sbc.yaml, rate: 250 kpps, queue: 512}

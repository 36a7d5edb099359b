# Rates are in thousands of packets a second, so latency is in milliseconds. Sizes are CPU cores.
services:
  - name: web
    rate: 180
    vnfs:
      - {name: firewall, size: 4, rate: 260, queue: 64}
      - {name: load-balancer, size: 2, rate: 400, queue: 64}
      - {name: waf, size: 8, rate: 150, queue: 64}
  - name: video
    rate: 320
    vnfs:
      - {name: nat, size: 2, rate: 500, queue: 64}
      - {name: cache, size: 8, rate: 380, queue: 128}
      - {name: transcoder, size: 12, rate: 210, queue: 128}
  - name: voip
    rate: 60
    vnfs:
      - {name: firewall, size: 4, rate: 260, queue: 64}
      - {name: border-controller, size: 6, rate: 110, queue: 32}
  - name: vpn
    rate: 110
    vnfs:
      - {name: ipsec, size: 8, rate: 140, queue: 64}
      - {name: firewall, size: 4, rate: 260, queue: 64}
      - {name: ids, size: 12, rate: 120, queue: 64}
      - {name: nat, size: 2, rate: 500, queue: 64}
  - name: iot
    rate: 40
    vnfs:
      - {name: gateway, size: 4, rate: 90, queue: 32}
      - {name: ids, size: 12, rate: 120, queue: 64}

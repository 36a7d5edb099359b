# Rates are packets a second, so latencies are seconds. Memory is in GB, and power in watts.
licences: {firewall: 12}
services:
  - name: web
    rate: 1.8e6
    max_latency: 60e-6
    max_loss: 1e-3
    ingress: gateway
    egress: gateway
    vnfs:
      - &firewall {name: firewall, size: {cpu: 4, memory: 8}, rate: 2e6, queue: 512}
      - &balancer {name: balancer, size: {cpu: 2, memory: 4}, rate: 5e6, queue: 512}
      - {name: waf, size: {cpu: 8, memory: 16}, rate: 2.5e5, queue: 512}
  - name: video
    rate: 5e6
    max_latency: 40e-6
    max_loss: 1e-3
    ingress: gateway
    egress: gateway
    vnfs:
      - &nat {name: nat, size: {cpu: 2, memory: 16}, rate: 3e6, queue: 512}
      - {name: cache, size: {cpu: 4, memory: 64}, rate: 9e5, queue: 512}
      - *balancer
  - name: voice
    rate: 6e5
    max_latency: 20e-6
    max_loss: 1e-5
    ingress: gateway
    egress: gateway
    survive: [server, switch, rack]
    vnfs:
      - *firewall
      - {name: sbc, size: {cpu: 4, memory: 16}, rate: 3e5, queue: 512, max_replicas: 6}
  - name: vpn
    rate: 2.2e6
    max_latency: 30e-6
    max_loss: 1e-4
    ingress: gateway
    vnfs:
      - {name: ipsec, size: {cpu: 6, memory: 8}, rate: 1e6, queue: 512, where: {zone: secure}}
      - *firewall
      - {name: ids, size: {cpu: 8, memory: 48}, rate: 8e5, queue: 512}
      - *nat
  - name: payments
    rate: 2e5
    max_latency: 15e-6
    max_loss: 1e-6
    ingress: gateway
    exclusive: true
    vnfs:
      - {<<: *firewall, where: {zone: secure}}
      - {name: hsm, size: {cpu: 8, memory: 16}, rate: 4e5, queue: 512, where: {zone: secure}, min_replicas: 2}
  - name: sensors
    rate: 4e4
    max_latency: 100e-6
    max_loss: 1e-3
    vnfs:
      - *firewall
      - {name: broker, size: {cpu: 2, memory: 8}, rate: 2e5, queue: 512}

# Written by vnfpp export, format 4. Wave 1 of 1. Apply it without --prune.
# Pods after it: 4
# Pods that count: status.phase!=Failed,status.phase!=Succeeded
# Pods before it: 1 of web-fw-c-r6xukx4h5p
# Pods before it: 1 of web-nat-a-cfktsntqlh
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: vnfpp-chains
  labels:
    app.kubernetes.io/managed-by: vnfpp
data:
  web.json: '{"service":"web","up":true,"vnfs":[{"vnf":"fw","replicas":[{"node":"c","deployment":"web-fw-c-r6xukx4h5p"}]},{"vnf":"nat","replicas":[{"node":"a","deployment":"web-nat-a-cfktsntqlh"}]}]}'
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: web-fw-c-r6xukx4h5p
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: fw
    vnfpp/deployment: web-fw-c-r6xukx4h5p
    vnfpp/stage: to6m6uxwzg
  annotations:
    vnfpp/service: web
    vnfpp/vnf: fw
    vnfpp/occurrence: "1"
    vnfpp/node: c
    vnfpp/version: "7tmsfwh43d"
spec:
  replicas: 3
  selector:
    matchLabels:
      vnfpp/deployment: web-fw-c-r6xukx4h5p
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: "7f4sag5q6z"
        vnfpp/service: web
        vnfpp/vnf: fw
        vnfpp/occurrence: "1"
        vnfpp/node: c
        vnfpp/version: "7tmsfwh43d"
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: web
        vnfpp/vnf: fw
        vnfpp/deployment: web-fw-c-r6xukx4h5p
        vnfpp/stage: to6m6uxwzg
    spec:
      containers:
      - name: vnf
        image: "example/fw:1"
        resources:
          requests:
            cpu: "4"
            memory: "4Gi"
          limits:
            cpu: "4"
            memory: "4Gi"
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - c
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: web-nat-a-cfktsntqlh
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: nat
    vnfpp/deployment: web-nat-a-cfktsntqlh
    vnfpp/stage: ulfea3ap4m
  annotations:
    vnfpp/service: web
    vnfpp/vnf: nat
    vnfpp/occurrence: "1"
    vnfpp/node: a
    vnfpp/version: ip6tnqrldo
spec:
  replicas: 1
  selector:
    matchLabels:
      vnfpp/deployment: web-nat-a-cfktsntqlh
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: hhltu2vpv5
        vnfpp/service: web
        vnfpp/vnf: nat
        vnfpp/occurrence: "1"
        vnfpp/node: a
        vnfpp/version: ip6tnqrldo
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: web
        vnfpp/vnf: nat
        vnfpp/deployment: web-nat-a-cfktsntqlh
        vnfpp/stage: ulfea3ap4m
    spec:
      containers:
      - name: vnf
        image: "example/nat:1"
        resources:
          requests:
            cpu: "4"
            memory: "4Gi"
          limits:
            cpu: "4"
            memory: "4Gi"
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - a
---
apiVersion: v1
kind: Service
metadata:
  name: vnf-web-fw-e4gnmgywdw
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: fw
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: fw
---
apiVersion: v1
kind: Service
metadata:
  name: vnf-web-nat-dikobi4yd3
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: nat
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: web
    vnfpp/vnf: nat

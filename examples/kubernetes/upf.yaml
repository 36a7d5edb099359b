apiVersion: apps/v1
kind: Deployment
metadata:
  name: upf
spec:
  selector:
    matchLabels: {app: upf}
  template:
    metadata:
      labels: {app: upf}
      annotations:
        k8s.v1.cni.cncf.io/networks: n3, n6
    spec:
      nodeSelector:
        feature.node.kubernetes.io/network-sriov.capable: "true"
      initContainers:
        - name: metrics # a sidecar, so it counts beside the main container
          image: example/metrics:2.1
          restartPolicy: Always
          resources:
            requests: {cpu: 500m, memory: 256Mi}
      containers:
        - name: upf
          image: example/upf:1.4
          ports:
            - {containerPort: 2152, protocol: UDP}
          resources:
            limits: {cpu: 7500m, memory: 16Gi, hugepages-1Gi: 8Gi, intel.com/sriov: 2}

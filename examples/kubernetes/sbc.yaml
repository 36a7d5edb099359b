apiVersion: v1
kind: Pod
metadata:
  name: sbc
  labels: {app: sbc}
spec:
  nodeSelector: {tier: edge}
  tolerations:
    - {key: dedicated, value: edge, effect: NoSchedule}
  containers:
    - name: sbc
      image: example/sbc:9
      resources:
        requests: {cpu: 4, memory: 8Gi}

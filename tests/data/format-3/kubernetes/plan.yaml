# Written by vnfpp export, format 3. Apply it with --prune -l app.kubernetes.io/managed-by=vnfpp
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: vnfpp-chains
  labels:
    app.kubernetes.io/managed-by: vnfpp
data:
  mobile-data-iattsz6cj4.json: '{"service":"mobile data","up":true,"vnfs":[{"vnf":"upf","replicas":[{"node":"worker-4","deployment":"mobile-data-upf-worker-4-3bahhkwf6j"},{"node":"worker-4","deployment":"mobile-data-upf-worker-4-3bahhkwf6j"},{"node":"worker-5","deployment":"mobile-data-upf-worker-5-msie4st6ml"},{"node":"worker-5","deployment":"mobile-data-upf-worker-5-msie4st6ml"},{"node":"worker-6","deployment":"mobile-data-upf-worker-6-g3cxlsyhsq"},{"node":"worker-6","deployment":"mobile-data-upf-worker-6-g3cxlsyhsq"}]},{"vnf":"firewall","replicas":[{"node":"worker-4","deployment":"mobile-data-firewall-worker-4-gifkt6rblh"},{"node":"worker-4","deployment":"mobile-data-firewall-worker-4-gifkt6rblh"},{"node":"worker-5","deployment":"mobile-data-firewall-worker-5-b2cdbao6dg"},{"node":"worker-5","deployment":"mobile-data-firewall-worker-5-b2cdbao6dg"},{"node":"worker-6","deployment":"mobile-data-firewall-worker-6-arqaazjcuf"},{"node":"worker-6","deployment":"mobile-data-firewall-worker-6-arqaazjcuf"}]}]}'
  voice.json: '{"service":"voice","up":true,"vnfs":[{"vnf":"firewall","replicas":[{"node":"worker-1","deployment":"voice-firewall-worker-1-sazzvb5wds"},{"node":"worker-1","deployment":"voice-firewall-worker-1-sazzvb5wds"}]},{"vnf":"sbc","replicas":[{"node":"edge-2","deployment":"voice-sbc-edge-2-jy5sbceduj"},{"node":"edge-2","deployment":"voice-sbc-edge-2-jy5sbceduj"}]}]}'
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-firewall-worker-4-gifkt6rblh
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: firewall
    vnfpp/deployment: mobile-data-firewall-worker-4-gifkt6rblh
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: firewall
    vnfpp/occurrence: "1"
    vnfpp/node: worker-4
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-firewall-worker-4-gifkt6rblh
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: hr4f7n7unn
        vnfpp/service: "mobile data"
        vnfpp/vnf: firewall
        vnfpp/occurrence: "1"
        vnfpp/node: worker-4
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: firewall
        vnfpp/deployment: mobile-data-firewall-worker-4-gifkt6rblh
    spec:
      containers:
      - name: vnf
        image: "example/firewall:3"
        resources:
          requests:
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
                - worker-4
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-firewall-worker-5-b2cdbao6dg
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: firewall
    vnfpp/deployment: mobile-data-firewall-worker-5-b2cdbao6dg
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: firewall
    vnfpp/occurrence: "1"
    vnfpp/node: worker-5
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-firewall-worker-5-b2cdbao6dg
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: hr4f7n7unn
        vnfpp/service: "mobile data"
        vnfpp/vnf: firewall
        vnfpp/occurrence: "1"
        vnfpp/node: worker-5
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: firewall
        vnfpp/deployment: mobile-data-firewall-worker-5-b2cdbao6dg
    spec:
      containers:
      - name: vnf
        image: "example/firewall:3"
        resources:
          requests:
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
                - worker-5
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-firewall-worker-6-arqaazjcuf
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: firewall
    vnfpp/deployment: mobile-data-firewall-worker-6-arqaazjcuf
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: firewall
    vnfpp/occurrence: "1"
    vnfpp/node: worker-6
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-firewall-worker-6-arqaazjcuf
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: hr4f7n7unn
        vnfpp/service: "mobile data"
        vnfpp/vnf: firewall
        vnfpp/occurrence: "1"
        vnfpp/node: worker-6
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: firewall
        vnfpp/deployment: mobile-data-firewall-worker-6-arqaazjcuf
    spec:
      containers:
      - name: vnf
        image: "example/firewall:3"
        resources:
          requests:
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
                - worker-6
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-upf-worker-4-3bahhkwf6j
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: upf
    vnfpp/deployment: mobile-data-upf-worker-4-3bahhkwf6j
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: upf
    vnfpp/occurrence: "1"
    vnfpp/node: worker-4
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-upf-worker-4-3bahhkwf6j
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app: upf
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: upf
        vnfpp/deployment: mobile-data-upf-worker-4-3bahhkwf6j
      annotations:
        k8s.v1.cni.cncf.io/networks: "n3, n6"
        vnfpp/template: j5ipgg27mp
        vnfpp/service: "mobile data"
        vnfpp/vnf: upf
        vnfpp/occurrence: "1"
        vnfpp/node: worker-4
    spec:
      nodeSelector:
        feature.node.kubernetes.io/network-sriov.capable: "true"
      initContainers:
      - name: metrics
        image: "example/metrics:2.1"
        restartPolicy: Always
        resources:
          requests:
            cpu: "500m"
            memory: "256Mi"
      containers:
      - name: upf
        image: "example/upf:1.4"
        ports:
        - containerPort: 2152
          protocol: UDP
        resources:
          limits:
            cpu: "7500m"
            memory: "16Gi"
            hugepages-1Gi: "8Gi"
            intel.com/sriov: 2
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - worker-4
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-upf-worker-5-msie4st6ml
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: upf
    vnfpp/deployment: mobile-data-upf-worker-5-msie4st6ml
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: upf
    vnfpp/occurrence: "1"
    vnfpp/node: worker-5
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-upf-worker-5-msie4st6ml
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app: upf
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: upf
        vnfpp/deployment: mobile-data-upf-worker-5-msie4st6ml
      annotations:
        k8s.v1.cni.cncf.io/networks: "n3, n6"
        vnfpp/template: j5ipgg27mp
        vnfpp/service: "mobile data"
        vnfpp/vnf: upf
        vnfpp/occurrence: "1"
        vnfpp/node: worker-5
    spec:
      nodeSelector:
        feature.node.kubernetes.io/network-sriov.capable: "true"
      initContainers:
      - name: metrics
        image: "example/metrics:2.1"
        restartPolicy: Always
        resources:
          requests:
            cpu: "500m"
            memory: "256Mi"
      containers:
      - name: upf
        image: "example/upf:1.4"
        ports:
        - containerPort: 2152
          protocol: UDP
        resources:
          limits:
            cpu: "7500m"
            memory: "16Gi"
            hugepages-1Gi: "8Gi"
            intel.com/sriov: 2
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - worker-5
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mobile-data-upf-worker-6-g3cxlsyhsq
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: mobile-data-iattsz6cj4
    vnfpp/vnf: upf
    vnfpp/deployment: mobile-data-upf-worker-6-g3cxlsyhsq
  annotations:
    vnfpp/service: "mobile data"
    vnfpp/vnf: upf
    vnfpp/occurrence: "1"
    vnfpp/node: worker-6
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: mobile-data-upf-worker-6-g3cxlsyhsq
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app: upf
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: mobile-data-iattsz6cj4
        vnfpp/vnf: upf
        vnfpp/deployment: mobile-data-upf-worker-6-g3cxlsyhsq
      annotations:
        k8s.v1.cni.cncf.io/networks: "n3, n6"
        vnfpp/template: j5ipgg27mp
        vnfpp/service: "mobile data"
        vnfpp/vnf: upf
        vnfpp/occurrence: "1"
        vnfpp/node: worker-6
    spec:
      nodeSelector:
        feature.node.kubernetes.io/network-sriov.capable: "true"
      initContainers:
      - name: metrics
        image: "example/metrics:2.1"
        restartPolicy: Always
        resources:
          requests:
            cpu: "500m"
            memory: "256Mi"
      containers:
      - name: upf
        image: "example/upf:1.4"
        ports:
        - containerPort: 2152
          protocol: UDP
        resources:
          limits:
            cpu: "7500m"
            memory: "16Gi"
            hugepages-1Gi: "8Gi"
            intel.com/sriov: 2
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - worker-6
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: voice-firewall-worker-1-sazzvb5wds
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: voice
    vnfpp/vnf: firewall
    vnfpp/deployment: voice-firewall-worker-1-sazzvb5wds
  annotations:
    vnfpp/service: voice
    vnfpp/vnf: firewall
    vnfpp/occurrence: "1"
    vnfpp/node: worker-1
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: voice-firewall-worker-1-sazzvb5wds
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      annotations:
        vnfpp/template: pv53quuqjr
        vnfpp/service: voice
        vnfpp/vnf: firewall
        vnfpp/occurrence: "1"
        vnfpp/node: worker-1
      labels:
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: voice
        vnfpp/vnf: firewall
        vnfpp/deployment: voice-firewall-worker-1-sazzvb5wds
    spec:
      containers:
      - name: vnf
        image: "example/firewall:3"
        resources:
          requests:
            cpu: "2"
            memory: "2Gi"
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - worker-1
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: voice-sbc-edge-2-jy5sbceduj
  labels:
    app.kubernetes.io/managed-by: vnfpp
    vnfpp/service: voice
    vnfpp/vnf: sbc
    vnfpp/deployment: voice-sbc-edge-2-jy5sbceduj
  annotations:
    vnfpp/service: voice
    vnfpp/vnf: sbc
    vnfpp/occurrence: "1"
    vnfpp/node: edge-2
spec:
  replicas: 2
  selector:
    matchLabels:
      vnfpp/deployment: voice-sbc-edge-2-jy5sbceduj
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  template:
    metadata:
      labels:
        app: sbc
        app.kubernetes.io/managed-by: vnfpp
        vnfpp/service: voice
        vnfpp/vnf: sbc
        vnfpp/deployment: voice-sbc-edge-2-jy5sbceduj
      annotations:
        vnfpp/template: j2uggqo2do
        vnfpp/service: voice
        vnfpp/vnf: sbc
        vnfpp/occurrence: "1"
        vnfpp/node: edge-2
    spec:
      nodeSelector:
        tier: edge
      tolerations:
      - key: dedicated
        value: edge
        effect: NoSchedule
      containers:
      - name: sbc
        image: "example/sbc:9"
        resources:
          requests:
            cpu: 4
            memory: "8Gi"
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values:
                - edge-2

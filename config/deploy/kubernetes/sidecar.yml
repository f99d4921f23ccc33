# An application with the proxy as its sidecar, for Kubernetes 1.29 or later. docs/deploying.md says what to change.
apiVersion: v1
kind: ConfigMap
metadata:
  name: divplugin
data:
  divplugin.yml: |
    listen: 127.0.0.1:9280
    upstream:
      hosts: ["${CLUSTER_URL}"]
      ca_certs: /etc/cluster/ca.crt
    indices:
      articles:
        fields: body
    limits:
      drain: 20s
      max_memory: 256mb
    cache:
      size: 64mb
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: application
spec:
  replicas: 2
  selector:
    matchLabels: {app: application}
  template:
    metadata:
      labels: {app: application}
    spec:
      # The application's time to stop, and then the proxy's limits.drain, must both fit in this.
      terminationGracePeriodSeconds: 60
      initContainers:
        - name: divplugin
          image: registry.example.com/divplugin:0.3.0
          # This makes it a sidecar: it starts before the application, and is stopped after it.
          restartPolicy: Always
          # These replace the image's own arguments, which listen on every address.
          args: [serve, --config, /etc/divplugin/divplugin.yml]
          env:
            - {name: CLUSTER_URL, value: "https://elasticsearch:9200"}
          # The kubelet cannot reach the pod's loopback, and the image has no curl.
          startupProbe:
            exec:
              command: &live
                - python
                - -c
                - |
                  import http.client, sys
                  proxy = http.client.HTTPConnection("127.0.0.1:9280", timeout=4)
                  proxy.request("GET", "/_divplugin/health?probe=live")
                  sys.exit(proxy.getresponse().status != 200)
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 30
          livenessProbe:
            exec:
              command: *live
            periodSeconds: 20
            timeoutSeconds: 5
            failureThreshold: 3
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            # Above the idle memory, plus cache.size, plus limits.max_memory.
            limits: {memory: 640Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: divplugin-config, mountPath: /etc/divplugin, readOnly: true}
            - {name: cluster-ca, mountPath: /etc/cluster, readOnly: true}
            - {name: divplugin-tmp, mountPath: /tmp}
      containers:
        - name: application
          image: registry.example.com/application:1.0.0
          env:
            - {name: ELASTICSEARCH_URL, value: "http://127.0.0.1:9280"}
      volumes:
        - name: divplugin-config
          configMap: {name: divplugin}
        - name: cluster-ca
          secret:
            secretName: cluster-ca
            items: [{key: ca.crt, path: ca.crt}]
        - name: divplugin-tmp
          emptyDir: {}

# The server. docs/cluster.md has the steps, and the secret that this needs.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vqmon
spec:
  # A database takes one server at a time, so the old pod must end before the new one starts.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: { app.kubernetes.io/name: vqmon }
  template:
    metadata:
      labels: { app.kubernetes.io/name: vqmon, app.kubernetes.io/part-of: vqmon }
    spec:
      # Service links would set VQMON_PORT to a URL.
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
      containers:
        - name: vqmon
          image: vqmon:cpu
          # The server's pod is a Ray node that takes no work.
          command:
            - sh
            - -c
            - >-
              ray start --address="$VQMON_RAY" --num-cpus=0 --object-store-memory=200000000
              && exec vqmon serve
          env:
            - { name: VQMON_RAY, value: "vqmon-ray-head-svc:6379" }
            - { name: VQMON_MEDIA_ROOTS, value: /media }
          envFrom:
            - secretRef: { name: vqmon }
          ports:
            - { name: http, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "2", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: media, mountPath: /media, readOnly: true }
            - { name: shared-memory, mountPath: /dev/shm }
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: vqmon-data }
        - name: media
          persistentVolumeClaim: { claimName: vqmon-media, readOnly: true }
        - name: shared-memory
          emptyDir: { medium: Memory }
---
apiVersion: v1
kind: Service
metadata:
  name: vqmon
spec:
  selector: { app.kubernetes.io/name: vqmon }
  ports:
    - { name: http, port: 8000, targetPort: http }
---
# Uploads, and the webhook secret.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: vqmon-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 100Gi }
---
# Only vqmon's own pods reach Ray's ports.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vqmon
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/part-of: vqmon }
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/part-of: vqmon }
    - ports:
        - { protocol: TCP, port: 8000 }
        - { protocol: UDP, port: 5000, endPort: 5999 }

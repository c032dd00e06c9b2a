# The Ray cluster, for the KubeRay operator. Ray takes a node's CPUs and GPUs from its limits.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: vqmon-ray
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams: { num-cpus: "0", include-dashboard: "false", disable-usage-stats: "true" }
    template:
      metadata:
        labels: { app.kubernetes.io/part-of: vqmon }
      spec:
        enableServiceLinks: false
        securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
        containers:
          - name: ray-head
            image: vqmon:cpu
            env: &token
              - name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: { name: vqmon, key: RAY_AUTH_TOKEN }
            ports:
              - { name: gcs-server, containerPort: 6379 }
            resources:
              limits: { cpu: "2", memory: 4Gi }
            # The images have Ray without its dashboard, so the probes cannot ask that.
            readinessProbe:
              tcpSocket: { port: 6379 }
            livenessProbe:
              tcpSocket: { port: 6379 }
              initialDelaySeconds: 60
  workerGroupSpecs:
    - groupName: cpu
      replicas: 2
      minReplicas: 0
      maxReplicas: 100
      rayStartParams: { node-manager-port: "6700" }
      template:
        metadata:
          labels: { app.kubernetes.io/part-of: vqmon }
        spec:
          enableServiceLinks: false
          securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
          containers:
            - name: ray-worker
              image: vqmon:cpu
              env: *token
              resources:
                limits: { cpu: "16", memory: 16Gi }
              readinessProbe:
                tcpSocket: { port: 6700 }
              livenessProbe:
                tcpSocket: { port: 6700 }
                initialDelaySeconds: 60
              volumeMounts:
                - { name: media, mountPath: /media, readOnly: true }
          volumes:
            - name: media
              persistentVolumeClaim: { claimName: vqmon-media, readOnly: true }
    - groupName: gpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 100
      rayStartParams: { node-manager-port: "6700" }
      template:
        metadata:
          labels: { app.kubernetes.io/part-of: vqmon }
        spec:
          enableServiceLinks: false
          securityContext: { runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 }
          tolerations:
            - { key: nvidia.com/gpu, operator: Exists, effect: NoSchedule }
          containers:
            - name: ray-worker
              image: vqmon:cuda
              env: *token
              resources:
                limits: { cpu: "8", memory: 8Gi, nvidia.com/gpu: "1" }
              readinessProbe:
                tcpSocket: { port: 6700 }
              livenessProbe:
                tcpSocket: { port: 6700 }
                initialDelaySeconds: 60
              volumeMounts:
                - { name: media, mountPath: /media, readOnly: true }
          volumes:
            - name: media
              persistentVolumeClaim: { claimName: vqmon-media, readOnly: true }

# Three workers, each with an agent beside it. Needs Kubernetes 1.29 or later, your
# two images and a Secret named raymond. docs/operations.md explains it.
apiVersion: v1
kind: ConfigMap
metadata: {name: raymond}
data:
  cluster.yaml: |
    name: worker
    members:
      - {name: worker-0, addr: "worker-0.worker:7946"}
      - {name: worker-1, addr: "worker-1.worker:7946"}
      - {name: worker-2, addr: "worker-2.worker:7946"}
---
apiVersion: v1
kind: Service
metadata: {name: worker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # members must find each other to become ready
  selector: {app: worker}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: worker}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: worker}}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: worker}
spec:
  serviceName: worker
  replicas: 3
  podManagementPolicy: Parallel # the first pod alone is no majority
  # A rolling update would stop a pod while another is down. Use restart-pods.sh.
  updateStrategy: {type: OnDelete, rollingUpdate: null} # null clears what an earlier apply left
  selector: {matchLabels: {app: worker}}
  template:
    metadata: {labels: {app: worker}}
    spec:
      shareProcessNamespace: true # so that the agent can kill commands
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints: # so that one zone does not take a majority with it
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app: worker}}
      affinity: # spreads over machines; a second constraint would be ignored where nodes have no zone
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm: {topologyKey: kubernetes.io/hostname, labelSelector: {matchLabels: {app: worker}}}
      initContainers:
        - name: raymond
          image: YOUR-RAYMOND-IMAGE
          restartPolicy: Always # a sidecar: it starts before the worker and stops after it
          command: [raymond, agent, --cluster=/etc/raymond/cluster.yaml, --name=$(POD),
            "--listen=0.0.0.0:7946", --state-dir=/var/lib/raymond, "--http=:9946"]
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: RAYMOND_SECRETS, valueFrom: {secretKeyRef: {name: raymond, key: secrets}}}
            - {name: RAYMOND_SOCKET, value: /run/raymond/agent.sock} # also for commands run by "kubectl exec"
          startupProbe: {tcpSocket: {port: 9946}, periodSeconds: 1, failureThreshold: 60} # the socket exists by then
          readinessProbe: {httpGet: {path: /ready, port: 9946}, periodSeconds: 2}
          resources: {requests: {cpu: 100m, memory: 64Mi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: cluster, mountPath: /etc/raymond}
            - {name: socket, mountPath: /run/raymond}
            - {name: state, mountPath: /var/lib/raymond}
      containers:
        - name: worker
          image: YOUR-IMAGE # with raymond in it, for "raymond lock"
          env: [{name: RAYMOND_SOCKET, value: /run/raymond/agent.sock}]
          resources: {requests: {cpu: 100m, memory: 64Mi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: socket, mountPath: /run/raymond}]
      volumes:
        - {name: cluster, configMap: {name: raymond}}
        - {name: socket, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}

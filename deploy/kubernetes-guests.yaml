# Three members, and any number of workers that lock as their guests. Needs your two
# images and a Secret named raymond. docs/operations.md explains it.
apiVersion: v1
kind: ConfigMap
metadata: {name: locks}
data:
  cluster.yaml: |
    name: locks
    members:
      - {name: locks-0, addr: "locks-0.locks:7946"}
      - {name: locks-1, addr: "locks-1.locks:7946"}
      - {name: locks-2, addr: "locks-2.locks:7946"}
---
apiVersion: v1
kind: Service
metadata: {name: locks}
spec:
  clusterIP: None # so that the name locks has the addresses of all members
  publishNotReadyAddresses: true # members must find each other to become ready
  selector: {app: locks}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: locks}
spec:
  maxUnavailable: 1
  selector: {matchLabels: {app: locks}}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: locks}
spec:
  serviceName: locks
  replicas: 3
  podManagementPolicy: Parallel # the first pod alone is no majority
  # A rolling update would stop a pod while another is down. Use restart-pods.sh.
  updateStrategy: {type: OnDelete, rollingUpdate: null} # null clears what an earlier apply left
  selector: {matchLabels: {app: locks}}
  template:
    metadata: {labels: {app: locks}}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints: # so that one zone does not take a majority with it
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: {app: locks}}
      affinity: # spreads over machines; a second constraint would be ignored where nodes have no zone
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm: {topologyKey: kubernetes.io/hostname, labelSelector: {matchLabels: {app: locks}}}
      containers:
        - name: raymond
          image: YOUR-RAYMOND-IMAGE
          command: [raymond, agent, --cluster=/etc/raymond/cluster.yaml, --name=$(POD),
            "--listen=0.0.0.0:7946", --state-dir=/var/lib/raymond, "--http=:9946"]
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: RAYMOND_SECRETS, valueFrom: {secretKeyRef: {name: raymond, key: secrets}}}
            - {name: RAYMOND_SOCKET, value: /run/raymond/agent.sock} # also for "kubectl exec locks-0 -- raymond status"
          readinessProbe: {httpGet: {path: /ready, port: 9946}, periodSeconds: 2}
          resources: {requests: {cpu: 100m, memory: 64Mi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: cluster, mountPath: /etc/raymond}
            - {name: socket, mountPath: /run/raymond}
            - {name: state, mountPath: /var/lib/raymond}
      volumes:
        - {name: cluster, configMap: {name: locks}}
        - {name: socket, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: worker}
spec:
  selector: {matchLabels: {app: worker}}
  template:
    metadata: {labels: {app: worker}}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: YOUR-IMAGE # runs "raymond lock", or a Go program that passes these to Config
          env:
            - {name: RAYMOND_JOIN, value: "locks:7946"}
            - {name: RAYMOND_SECRETS, valueFrom: {secretKeyRef: {name: raymond, key: secrets}}}
          resources: {requests: {cpu: 100m, memory: 64Mi}} # the autoscaler measures against cpu
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: worker}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 2
  maxReplicas: 100
  metrics:
    - {type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}}

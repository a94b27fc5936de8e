# A run on Kubernetes, with KubeRay 1.6 or later. docs/clusters.md explains it.
# Its services are internal to the cluster, and KubeRay generates the token that guards them.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: brood-dist
spec:
  # A job that has failed does not start again when it is applied. After a lost head, run
  # `kubectl delete rayjob brood-dist`, then apply this with `resume /work/run.zarr`.
  entrypoint: brood-dist sample /work/data.csv -o /work/run.zarr --chains 8 --workers 8
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext:
            fsGroup: 100 # the group of the image's user, who could not otherwise write to the volume
          containers:
            - name: head
              image: YOUR_REGISTRY/brood-dist
              resources:
                limits: { cpu: "2", memory: 6Gi }
              volumeMounts:
                - { name: work, mountPath: /work }
          volumes:
            - name: work # only the head reads the data and writes the store
              persistentVolumeClaim: { claimName: brood-dist-work }
    workerGroupSpecs:
      - groupName: chains
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: YOUR_REGISTRY/brood-dist
                resources:
                  limits: { cpu: "4", memory: 6Gi }

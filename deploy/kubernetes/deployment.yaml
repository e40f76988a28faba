apiVersion: apps/v1
kind: Deployment
metadata:
  name: gold-bidder
  labels:
    app.kubernetes.io/name: gold-bidder
spec:
  replicas: 2
  # A new release migrates the tables, so it must not run beside an old one.
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: gold-bidder
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gold-bidder
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: gold-bidder
      containers:
        - name: bidder
          image: gold-bidder:0.1.0
          env:
            - name: GOLD_DATABASE
              valueFrom:
                secretKeyRef: {name: gold-bidder, key: database}
            - name: GOLD_TOKEN
              valueFrom:
                secretKeyRef: {name: gold-bidder, key: token}
          ports:
            - name: http
              containerPort: 8080
          # Nothing is served until the learner is compiled and the database has answered.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Bids go on over HTTP while Kafka is away.
          readinessProbe:
            httpGet: {path: "/readyz?exclude=kafka", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/gold, readOnly: true}
            - {name: home, mountPath: /var/lib/gold}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: gold-bidder}
        - name: home
          emptyDir: {sizeLimit: 256Mi}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}

# One DNS record for each pod, so that Prometheus scrapes them all, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: gold-bidder-pods
  labels:
    app.kubernetes.io/name: gold-bidder
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: gold-bidder

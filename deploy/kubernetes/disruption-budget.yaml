apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gold-bidder
  labels:
    app.kubernetes.io/name: gold-bidder
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: gold-bidder

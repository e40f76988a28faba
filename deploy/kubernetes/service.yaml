apiVersion: v1
kind: Service
metadata:
  name: gold-bidder
  labels:
    app.kubernetes.io/name: gold-bidder
spec:
  selector:
    app.kubernetes.io/name: gold-bidder
  ports:
    - name: http
      port: 8080
      targetPort: http

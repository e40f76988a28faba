apiVersion: v1
kind: ConfigMap
metadata:
  name: gold-bidder
  labels:
    app.kubernetes.io/name: gold-bidder
data:
  gold.toml: |
    tick = "1m"
    database = "${GOLD_DATABASE}"
    listen = "0.0.0.0:8080"
    token = "${GOLD_TOKEN}"

    [kafka]
    bootstrap_servers = "kafka:9092"

    [[campaign]]
    name = "shoes"
    max_bid = 50

apiVersion: 1
providers:
  - name: gold-bidder
    type: file
    options:
      path: /etc/grafana/dashboards

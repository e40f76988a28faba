# Add this job to your cluster's Prometheus, with the bidder's namespace in place of "default".
scrape_configs:
  - job_name: gold-bidder
    authorization:
      credentials_file: /run/secrets/gold-token
    dns_sd_configs:
      - names: [gold-bidder-pods.default.svc.cluster.local]
        type: A
        port: 8080

global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules select this job by name.
  - job_name: gold-bidder
    authorization:
      credentials_file: /run/secrets/gold-token
    static_configs:
      - targets: ["bidder:8080"]

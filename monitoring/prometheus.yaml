# A Prometheus on the box itself. The alerts and the dashboard rely on the name of the first job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yaml

scrape_configs:
  - job_name: sixway
    static_configs:
      - targets: ["127.0.0.1:9641"]

  # Up to seven series for each tunnel: leave this job out if that is too many.
  - job_name: sixway-tunnels
    metrics_path: /metrics/tunnels
    scrape_interval: 60s
    scrape_timeout: 50s
    static_configs:
      - targets: ["127.0.0.1:9641"]

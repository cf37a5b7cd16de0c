global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: nglflow
    authorization:
      credentials_file: /tmp/nglflow-token  # written at start; see compose.yaml
    static_configs:
      - targets: ["pipeline:8080"]

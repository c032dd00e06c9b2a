global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: vqmon
    authorization:
      credentials_file: /run/secrets/vqmon_read_token
    static_configs:
      - targets: ["vqmon:8000"]

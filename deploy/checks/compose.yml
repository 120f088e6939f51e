# What deploy/smoke changes in docker-compose.yml, so that it can run beside a real site and reach nobody.
services:
  grafana:
    ports: !reset []
  viptwin:
    ports: !reset []
    env_file: !reset []
    volumes:
      - { type: volume, target: /backups }
    environment:
      GRAFANA_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD}
      GRAFANA_URL: http://grafana:3000

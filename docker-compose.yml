# Start with `deploy/up SITE.toml`, which first writes the passwords into .env. See docs/deployment.md.
name: viptwin

x-service: &service
  restart: unless-stopped
  # Time to finish a write.
  stop_grace_period: 2m
  logging:
    driver: local

x-health: &health
  interval: 20s
  timeout: 10s
  retries: 6
  start_period: 2m

services:
  influxdb:
    <<: *service
    # Stay on 2.x: InfluxDB 3 Core cannot query years of history.
    image: influxdb:2.9.1
    entrypoint: [sh, /start.sh, /entrypoint.sh, influxd]
    environment:
      INFLUXD_BOLT_PATH: /var/lib/influxdb2/influxd.bolt
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run deploy/up}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_OPERATOR_TOKEN:?run deploy/up}
      DOCKER_INFLUXDB_INIT_ORG: viptwin
      DOCKER_INFLUXDB_INIT_BUCKET: viptwin
      DOCKER_INFLUXDB_INIT_RETENTION: "0" # for ever
      INFLUXDB_READER_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run deploy/up}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./deploy/influxdb/start.sh:/start.sh:ro
      - ./deploy/influxdb/setup.sh:/docker-entrypoint-initdb.d/setup.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      <<: *health
      # The first start runs a setup server on another port, which must not pass for ready.
      test: test ! -e /var/lib/influxdb2/setting-up && influx ping --host http://127.0.0.1:8086

  grafana:
    <<: *service
    image: grafana/grafana:12.4.4
    depends_on:
      influxdb: { condition: service_healthy }
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run deploy/up}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run deploy/up}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/json/viptwin-fleet.json
      VIPTWIN_STORE_URL: http://influxdb:8086
      VIPTWIN_STORE_BUCKET: viptwin
      VIPTWIN_STORE_USERNAME: reader
      VIPTWIN_STORE_PASSWORD: ${INFLUXDB_READER_PASSWORD:?run deploy/up}
      GRAFANA_MAIL_TO: ${GRAFANA_MAIL_TO:-}
      GF_SMTP_ENABLED: ${GF_SMTP_HOST:+true}
      # Without a value, each comes from .env if it is set there.
      GF_SMTP_HOST:
      GF_SMTP_USER:
      GF_SMTP_PASSWORD:
      GF_SMTP_FROM_ADDRESS:
      GF_SMTP_FROM_NAME:
      GF_SMTP_EHLO_IDENTITY:
      GF_SMTP_STARTTLS_POLICY:
    ports:
      - ${WEB_ADDRESS:-127.0.0.1}:3000:3000
    volumes:
      - ./deploy/grafana:/etc/grafana/provisioning:ro
      # Grafana refuses to start with a contact point that has no address, so only an address brings that in.
      - ./deploy/grafana/alerting${GRAFANA_MAIL_TO:+-by-mail}:/etc/grafana/provisioning/alerting:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *health
      test: wget -q -O /dev/null http://127.0.0.1:3000/api/health

  viptwin:
    <<: *service
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [serve, "/site/${SITE_FILE:-site.toml}"]
    init: true
    read_only: true
    cap_drop: [ALL]
    # It does not wait for InfluxDB: loggers must be heard at once, and the inbox keeps what they send.
    extends: { file: deploy/ports.yml, service: "${BROKER:-tls}" }
    extra_hosts: ["host.docker.internal:host-gateway"]
    # For VIPTWIN_WEB_READ_TOKEN, VIPTWIN_ALERT_URLS, other brokers' logins, and any ${NAME} of the site file.
    env_file:
      - { path: .env, required: false }
    environment:
      # These overrule the file above, so that the other containers' secrets stay out of this one.
      INFLUXDB_OPERATOR_TOKEN: ""
      INFLUXDB_ADMIN_PASSWORD: ""
      INFLUXDB_READER_PASSWORD: ""
      GRAFANA_ADMIN_PASSWORD: ""
      GRAFANA_SECRET_KEY: ""
      GF_SMTP_PASSWORD: ""
      # The embedded broker's. They are unused if the site names a broker of its own.
      VIPTWIN_MQTT_HOST: 0.0.0.0
      VIPTWIN_MQTT_PORT: ${VIPTWIN_MQTT_PORT:-8883}
      VIPTWIN_MQTT_NAMES: ${BROKER_NAMES:-${VIPTWIN_MQTT_NAMES:-}}
      VIPTWIN_STORE_URL: http://influxdb:8086
      VIPTWIN_STORE_ORG: viptwin
      VIPTWIN_STORE_BUCKET: viptwin
      VIPTWIN_STORE_TOKEN: ${VIPTWIN_STORE_TOKEN:-}
      VIPTWIN_DATA_DIR: /data
      VIPTWIN_BACKUP_FOLDER: ${BACKUPS_IN_CONTAINER:-/backups}
      BACKUP_FOLDER: ${BACKUP_FOLDER:-} # for deploy/site_settings.py
      VIPTWIN_WEB_HOST: 0.0.0.0
      VIPTWIN_WEB_PORT: "8730"
      VIPTWIN_WEB_PUBLISHED_ON: ${WEB_ADDRESS:-127.0.0.1} # for `viptwin check`
      VIPTWIN_WEB_TOKEN: ${VIPTWIN_WEB_TOKEN:?run deploy/up}
    ports:
      - ${WEB_ADDRESS:-127.0.0.1}:8730:8730
    volumes:
      - { type: bind, source: "${SITE_FOLDER:?run deploy/up}", target: /site, read_only: true }
      # A folder of the host's, which `down --volumes` leaves alone. If its disk is missing, none is made in its place.
      - type: bind
        source: ${BACKUPS_ON_HOST:?run deploy/up}
        target: ${BACKUPS_IN_CONTAINER:-/backups}
        bind: { create_host_path: false }
      - viptwin:/data
      - /tmp
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8730/healthz', timeout=8)"]

volumes:
  influxdb:
  influxdb-config:
  grafana:
  viptwin:

# What steps.sh adds to docker-compose.yml while it empties the volumes of a stack that had a Mosquitto.
services:
  mosquitto:
    image: eclipse-mosquitto:2.0.22
    working_dir: /mosquitto/data
    stop_grace_period: 2m
    volumes:
      - ./deploy/upgrade/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      test: mosquitto_sub -t '$$SYS/broker/version' -C 1 -W 5
      interval: 1s
      start_period: 10m
  viptwin:
    volumes:
      - backups:/old-backups:ro

volumes:
  mosquitto:
  backups:

# The embedded broker's ports, for docker-compose.yml. deploy/up picks one of these by what the site asks for.
services:
  tls:
    ports:
      - ${MQTT_ADDRESS:-0.0.0.0}:${VIPTWIN_MQTT_PORT:-8883}:${VIPTWIN_MQTT_PORT:-8883}
  tls-and-plain:
    extends: tls
    ports:
      - ${MQTT_ADDRESS:-0.0.0.0}:${BROKER_PLAIN_PORT:-1883}:${BROKER_PLAIN_PORT:-1883}
  own:
    ports: []

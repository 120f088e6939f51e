#!/bin/sh
# Runs in InfluxDB's container. Takes viptwin's token on stdin, and prints it if it still works, or else a new one.
# The token reads and writes one bucket. InfluxDB keeps only its hash, so it cannot be looked up again.
set -eu
export INFLUX_HOST=http://127.0.0.1:8086 INFLUX_ORG="$DOCKER_INFLUXDB_INIT_ORG"

bucket_seen_by() {
    INFLUX_TOKEN=$1 influx bucket list --name "$DOCKER_INFLUXDB_INIT_BUCKET" --hide-headers | cut -f 1
}

read -r token || true
bucket=$(bucket_seen_by "$DOCKER_INFLUXDB_INIT_ADMIN_TOKEN")
[ -n "$bucket" ]
if [ -z "$token" ] || [ "$token" = "$DOCKER_INFLUXDB_INIT_ADMIN_TOKEN" ] ||
    [ "$(bucket_seen_by "$token" 2>/dev/null)" != "$bucket" ]; then
    token=$(INFLUX_TOKEN=$DOCKER_INFLUXDB_INIT_ADMIN_TOKEN influx auth create --user "$DOCKER_INFLUXDB_INIT_USERNAME" \
        --description viptwin --read-bucket "$bucket" --write-bucket "$bucket" --json |
        sed -n 's/.*"token": "\([^"]*\)".*/\1/p')
fi
[ -n "$token" ]
echo "$token"

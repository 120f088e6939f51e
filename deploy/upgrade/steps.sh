# shellcheck shell=bash disable=SC2154
# For deploy/up: carry over a stack that still has a Mosquitto. Its mark is DEVICE_PASSWORD in .env, which goes last,
# and each step can be repeated. So an upgrade that was cut short is finished by the next run.

# Prints the settings on stdin. In such a stack viptwin held InfluxDB's operator token, and loggers used plain text.
renamed_secrets() {
    local text
    text=$(cat)
    if grep -q '^DEVICE_PASSWORD=' <<<"$text" && ! grep -q '^INFLUXDB_OPERATOR_TOKEN=' <<<"$text"; then
        sed 's/^VIPTWIN_STORE_TOKEN=/INFLUXDB_OPERATOR_TOKEN=/; /^VIPTWIN_MQTT_PASSWORD=/d' <<<"$text"
        echo "# For loggers that lack TLS. Remove it once all use port 8883."
        echo VIPTWIN_MQTT_PLAIN_PORT=1883
    else
        printf '%s\n' "$text"
    fi
}

has_mosquitto() {
    [ -n "$(setting DEVICE_PASSWORD)" ]
}

refuse_to_strand_loggers() {
    ! has_mosquitto || fail "the site names a broker that this stack has ignored so far, so its loggers publish here." \
        "Remove \`url\` from [mqtt] and run this again. Put it back afterwards if you do want that broker."
}

# viptwin is stopped.
leave_mosquitto() {
    has_mosquitto || return 0
    local compose=("${compose[@]}" -f docker-compose.yml)
    [ ! -f docker-compose.override.yml ] || compose+=(-f docker-compose.override.yml)
    compose+=(-f deploy/upgrade/compose.yml)
    carry_over() {
        run_once --entrypoint python viptwin -P - "$1" "$site_file" <deploy/upgrade/carry_over.py
    }

    carry_over login-and-backups
    # This replaces the running Mosquitto, which saves its queue, by one that no logger reaches.
    "${compose[@]}" up --detach --wait mosquitto || fail_with_logs mosquitto
    carry_over queue || fail_with_logs mosquitto
    "${compose[@]}" rm --stop --force mosquitto
    save "$(sed -E 's/^(export +)?DEVICE_PASSWORD/#&/' "$settings")"
}

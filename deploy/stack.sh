# shellcheck shell=bash disable=SC2154
# What deploy/up and deploy/smoke share. They source it, and call all but `fail` from the checkout's root,
# with `settings` naming the file that Compose takes its variables from.

fail() {
    echo "Error: $*" >&2
    exit 2
}

# Sets `compose` to the command, followed by these arguments.
find_compose() {
    if docker compose version >/dev/null 2>&1; then
        compose=(docker compose "$@")
    elif command -v docker-compose >/dev/null; then
        compose=(docker-compose "$@")
    else
        fail "Docker Compose is not installed. Install it, or use the systemd unit (docs/deployment.md)."
    fi
}

# Prints the settings on stdin, with a random value in each secret that .env.example and they leave empty.
with_secrets() {
    local line
    while IFS= read -r line || [ -n "$line" ]; do
        line=${line%$'\r'}
        if [[ "$line" =~ ^[A-Z_]+=$ ]] && grep -qx "$line" .env.example; then
            line+=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
        fi
        printf '%s\n' "$line"
    done
}

# Replaces the settings with $1. InfluxDB and Grafana keep their first passwords, so these must outlast a power cut.
save() {
    (umask 077 && printf '%s\n' "$1" >"$settings.new")
    sync "$settings.new"
    mv "$settings.new" "$settings"
    sync "$(dirname "$settings")"
}

# Prints the first word of the setting $1.
setting() {
    sed -nE "s/^(export +)?$1 *= *['\"]?([^'\" #]*).*/\2/p" "$settings" | tail -n 1
}

# Prints the settings on stdin, with each NAME=VALUE of the arguments in place of NAME's line.
with() {
    local pair text
    text=$(cat)
    for pair; do
        [[ "$pair" != *[\'\\$'\n']* ]] || fail "${pair#*=} holds a ', \\ or line break, which .env cannot."
        text="$(sed "/^${pair%%=*}=/d" <<<"$text")"$'\n'"${pair%%=*}='${pair#*=}'"
    done
    printf '%s\n' "$text"
}

# Saves each NAME=VALUE of the arguments.
keep() {
    local text
    text=$(with "$@" <"$settings")
    save "$text"
}

# Runs a command in a container of viptwin's that is removed afterwards. Options for `compose run` come first.
run_once() {
    "${compose[@]}" run --rm --no-deps -T "$@"
}

# Starts InfluxDB, and sees that viptwin has a token for its own bucket and nothing else.
grant_token() {
    local token
    "${compose[@]}" up --detach --wait influxdb || fail_with_logs influxdb
    token=$(setting VIPTWIN_STORE_TOKEN |
        "${compose[@]}" exec -T influxdb sh -c "$(cat deploy/influxdb/token.sh)") || fail_with_logs influxdb
    keep "VIPTWIN_STORE_TOKEN=$token"
}

# Runs one of deploy/checks in viptwin's container, which can reach all the others.
run_check() {
    "${compose[@]}" exec -T viptwin python -P - <"deploy/checks/$1"
}

# Shows the log of each container that has started and is not healthy, or else those of the services named. Exits 1.
fail_with_logs() {
    local service state health failed=()
    while read -r service state health; do
        [[ "$state" = created || "$state $health" = "running healthy" ]] || failed+=("$service")
    done < <("${compose[@]}" ps --all --format '{{.Service}} {{.State}} {{.Health}}')
    [ ${#failed[@]} -gt 0 ] || failed=("$@")
    "${compose[@]}" logs --tail 40 "${failed[@]}" >&2 || true
    echo "Error: the stack does not work. The log of ${failed[*]} is above." >&2
    exit 1
}

bring_up() {
    "${compose[@]}" up --detach --wait || fail_with_logs viptwin
    # A container is healthy while it still waits for the store, so that alone proves little.
    run_check first_report.py || fail_with_logs viptwin
}

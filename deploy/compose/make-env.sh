#!/bin/sh
# Writes deploy/.env with new secrets for compose.yaml, and a password for each agent that is named.
set -eu
cd "$(dirname "$0")/.."
[ ! -e .env ] || { echo "error: $PWD/.env exists. Edit it instead." >&2 && exit 1; }
umask 077

logins=''
for agent; do
    case $agent in '' | *[!A-Za-z0-9._-]*) echo "error: '$agent' cannot be a login." >&2 && exit 1 ;; esac
    logins="$logins $agent:$(openssl rand -hex 24)"
done
{
    echo "NGLFLOW_MQTT_LOGINS='${logins# }'"
    for name in NGLFLOW_MQTT_PASSWORD NGLFLOW_OPERATOR_TOKEN NGLFLOW_PROMETHEUS_TOKEN \
        INFLUXDB_TOKEN INFLUXDB_ADMIN_PASSWORD INFLUXDB_READ_PASSWORD GRAFANA_ADMIN_PASSWORD; do
        echo "$name=$(openssl rand -hex 24)"
    done
} >.env
echo "Wrote $PWD/.env."

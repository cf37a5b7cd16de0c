#!/bin/sh
# Gives mosquitto its own copy of the configuration and keys, and hashes the passwords of the environment.
set -euf
umask 077

mkdir -p /etc/mosquitto/tls /var/lib/mosquitto
cp /config/mosquitto.conf /config/acl /etc/mosquitto/
cp /tls/ca.pem /tls/server.pem /tls/server.key /etc/mosquitto/tls/

printf 'nglflow.pipeline:%s\n' "$NGLFLOW_MQTT_PASSWORD" >/etc/mosquitto/passwords
for login in ${NGLFLOW_MQTT_LOGINS:-}; do
    case $login in
    ?*:?*) printf '%s\n' "$login" >>/etc/mosquitto/passwords ;;
    *) echo "error: write NGLFLOW_MQTT_LOGINS as NAME:PASSWORD NAME:PASSWORD" >&2 && exit 1 ;;
    esac
done
mosquitto_passwd -U /etc/mosquitto/passwords
unset NGLFLOW_MQTT_PASSWORD NGLFLOW_MQTT_LOGINS

chown -R mosquitto:mosquitto /etc/mosquitto /var/lib/mosquitto
exec mosquitto -c /etc/mosquitto/mosquitto.conf

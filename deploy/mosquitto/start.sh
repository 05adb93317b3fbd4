#!/bin/sh
# Starts Mosquitto with a login for each secret named mqtt_<login>. Other logins are kept.
set -eu

# Mosquitto wants these two files to be its own, and closed to others.
umask 077
touch /mosquitto/data/passwords
cat /mosquitto/config/acl > /mosquitto/data/acl

for secret in /run/secrets/mqtt_*; do
    mosquitto_passwd -b /mosquitto/data/passwords "${secret##*/mqtt_}" "$(cat "$secret")"
done
exec mosquitto -c /mosquitto/config/mosquitto.conf

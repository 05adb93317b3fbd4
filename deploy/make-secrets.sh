#!/bin/sh
# Generates the passwords of docker-compose.yml into deploy/secrets/. Those that exist are kept.
set -eu

folder="$(dirname "$0")/secrets"
mkdir -p "$folder"
# The folder keeps others out. The files stay readable, since Compose mounts each as it is into
# containers that run as different users.
chmod 700 "$folder"
cd "$folder"
umask 022

for name in database_password reader_password platewatch_token grafana_admin_password \
    grafana_secret_key mqtt_platewatch mqtt_gateway mqtt_scada; do
    if [ ! -s "$name" ]; then
        random="$(od -A n -N 24 -t x1 /dev/urandom)"
        echo "$random" | tr -d ' \n' > "$name"
    fi
done
if [ ! -s database_url ]; then
    echo "postgresql://platewatch:$(cat database_password)@timescaledb:5432/platewatch" > database_url
fi

echo "The passwords are in $folder. Sign in to"
echo "  http://localhost:8000 with the token in platewatch_token,"
echo "  http://localhost:3000 as admin, with grafana_admin_password."

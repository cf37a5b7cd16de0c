#!/bin/sh
# Makes a NATS server's certificate, which it shows to workers, to agents and to the other servers.
set -eu

if [ $# -lt 3 ]; then
    echo "usage: $0 FOLDER NODE NAME_OR_ADDRESS...   writes NODE.pem and NODE.key, and ca.pem on first use" >&2
    exit 1
fi
folder=$1 node=$2 names=
shift 2
for host in "$node" "$@"; do
    case $host in
    '' | ca | -* | *[!A-Za-z0-9.:_-]*) echo "error: '$host' is not a host's name or address." >&2 && exit 1 ;;
    *:*) names=$names,IP:$host ;;
    *[!0-9.]*) names=$names,DNS:$host ;;
    *) names=$names,IP:$host ;;
    esac
done

issue() {
    openssl req -config /dev/null -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
        -addext subjectKeyIdentifier=hash "$@"
}

mkdir -p "$folder"
cd "$folder"
umask 077
if [ -e "$node.key" ]; then
    echo "error: $folder/$node.key exists. Remove it to issue a new one." >&2
    exit 1
fi
[ -e ca.pem ] || issue -subj "/CN=nglflow authority" -days 7300 -keyout ca.key -out ca.pem \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign,cRLSign
issue -subj "/CN=$node" -days 1825 -keyout "$node.key" -out "$node.pem" -CA ca.pem -CAkey ca.key \
    -addext authorityKeyIdentifier=keyid -addext basicConstraints=critical,CA:FALSE \
    -addext keyUsage=critical,digitalSignature -addext extendedKeyUsage=serverAuth,clientAuth \
    -addext "subjectAltName=${names#,}"
chmod 644 ca.pem "$node.pem"
echo "Wrote $folder/$node.pem and its key, valid for 1825 days."

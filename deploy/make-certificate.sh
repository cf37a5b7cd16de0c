#!/bin/sh
# Makes certificates for MQTT, signed by a private authority that is made on first use.
set -eu

usage="usage: $0 FOLDER server NAME_OR_ADDRESS...   writes server.pem and server.key
       $0 FOLDER agent ID                    writes ID.pem and ID.key"

fail() {
    printf '%s\n' "$*" >&2
    exit 1
}

[ $# -ge 3 ] || fail "$usage"
folder=$1 kind=$2
shift 2

case $kind in
server)
    name=server names=DNS:localhost,IP:127.0.0.1
    for host; do
        case $host in
        '' | *[!A-Za-z0-9.:_-]*) fail "error: '$host' is not a host's name or address." ;;
        *:*) names=$names,IP:$host ;;
        *[!0-9.]*) names=$names,DNS:$host ;;
        *) names=$names,IP:$host ;;
        esac
    done
    set -- -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
    ;;
agent)
    [ $# = 1 ] || fail "$usage"
    case $1 in '' | ca | server | *[!A-Za-z0-9_-]*) fail "error: '$1' cannot be an agent's id." ;; esac
    name=$1
    set -- -addext extendedKeyUsage=clientAuth
    ;;
*) fail "$usage" ;;
esac

# issue FILE COMMON_NAME DAYS OPTION...
issue() {
    file=./$1 subject=/CN=$2 days=$3
    shift 3
    [ ! -e "$file.key" ] || fail "error: $folder/${file#./}.key exists. Remove it to issue a new one."
    if ! said=$(openssl req -config /dev/null -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
        -subj "$subject" -days "$days" -keyout "$file.key" -out "$file.pem" \
        -addext subjectKeyIdentifier=hash "$@" 2>&1); then
        rm -f "$file.key"
        fail "$said"
    fi
    chmod 644 "$file.pem"
    echo "Wrote $folder/${file#./}.pem and its key, valid for $days days."
}

mkdir -p "$folder"
cd "$folder"
umask 077
[ -e ca.pem ] || issue ca "nglflow authority" 7300 \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign,cRLSign
issue "$name" "$name" 1825 -CA ca.pem -CAkey ca.key -addext authorityKeyIdentifier=keyid \
    -addext basicConstraints=critical,CA:FALSE -addext keyUsage=critical,digitalSignature "$@"

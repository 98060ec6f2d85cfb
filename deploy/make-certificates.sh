#!/bin/sh
# Makes ca.pem, cert.pem and key.pem in a new folder, for Dask's scheduler, workers and clients to know each other by.
# The authority's own key is thrown away, so it can never vouch for anyone else.
set -eu

folder=${1:?usage: make-certificates.sh NEW_FOLDER}
mkdir -m 700 "$folder"
cd "$folder"

new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
cat > openssl.cnf <<CONFIG
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
authorityKeyIdentifier = keyid
CONFIG

openssl req -config openssl.cnf -x509 -extensions authority $new_key -days 365 -subj /CN=xva-authority \
    -keyout ca.key -out ca.pem
openssl req -config openssl.cnf -new $new_key -subj /CN=xva -keyout key.pem -out request.pem
openssl x509 -req -in request.pem -CA ca.pem -CAkey ca.key -set_serial 1 -days 365 \
    -extfile openssl.cnf -extensions member -out cert.pem
rm ca.key request.pem openssl.cnf

# The containers' user must read the files that are mounted for it. On this machine the folder's mode guards them.
chmod 644 ca.pem cert.pem key.pem

#!/usr/bin/env bash
# Builds the client from Debian's packages, with no Maven, and prints the class path to use it with.
set -euo pipefail
cd "$(dirname "$0")"
path=$PWD/build/classes
for jar in grpc-{api,context,core,netty,protobuf,protobuf-lite,stub} \
    netty-{buffer,codec,codec-http,codec-http2,common,handler,handler-proxy,resolver,tcnative,transport} \
    protobuf guava jctools-core perfmark-api geronimo-annotation-1.3-spec; do
    path+=:/usr/share/java/$jar.jar
done
rm -rf build
mkdir -p build/generated build/classes/META-INF/native
# Debian's Netty has TLS for HTTP/2 only through this library, and looks for it under another name.
cp /usr/lib/*/jni/libnetty-tcnative.so build/classes/META-INF/native/libnetty_tcnative.so
protoc -I ../../proto --java_out=build/generated --grpc-java_out=build/generated \
    --plugin=protoc-gen-grpc-java="$(command -v grpc_java_plugin)" ../../proto/simopt/v1/*.proto
javac -J-XX:TieredStopAtLevel=1 -nowarn -encoding UTF-8 -cp "$path" -d build/classes \
    build/generated/simopt/v1/*.java src/main/java/simopt/client/*.java
echo "$path"

#!/usr/bin/env bash
# Builds the Dockerfile with podman and no registry, and prints the image's name.
# The build stage is this machine's Go toolchain, with its module and build caches.
#
#   deploy/build-image.sh [NAME [PODMAN-BUILD-FLAG...]]
set -euo pipefail
cd "$(dirname "$0")/.."
name=${1:-localhost/slabd}
shift $(($# > 0))

toolchain=localhost/slabd-toolchain:$(go env GOVERSION | cut -d' ' -f1)
if ! podman image exists "$toolchain"; then
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  mkdir "$scratch/tmp"
  ln -s "$(go env GOROOT)" "$scratch/go"
  tar -C "$scratch" --dereference --exclude=go/test --exclude=testdata -cf - go tmp |
    podman import --quiet \
      --change 'ENV PATH=/go/bin' --change 'ENV HOME=/tmp' --change 'ENV GOPROXY=off' \
      --change 'ENV GOMODCACHE=/modules' --change 'ENV GOCACHE=/cache' - "$toolchain" >&2
fi

go mod download
mkdir -p "$(go env GOCACHE)"
# crun cannot run on hybrid cgroups, podman's default ulimits may exceed the
# host's, the OCI format has no HEALTHCHECK, and podman 4 gets BUILDPLATFORM
# wrong when it builds for another architecture.
podman --runtime runc build --pull=never --network none --format docker --layers=false \
  --ulimit nofile=4096:4096 --ulimit nproc=4096:4096 \
  --volume "$(go env GOMODCACHE):/modules:ro" --volume "$(go env GOCACHE):/cache" \
  --build-arg "GO_IMAGE=$toolchain" --build-arg "BUILDPLATFORM=linux/$(go env GOHOSTARCH)" \
  --tag "$name" "$@" . >&2
echo "$name"

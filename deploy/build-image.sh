#!/usr/bin/env bash
# Builds the Dockerfile with podman and no registry, and prints the image's name.
# The build stage is this machine's Go toolchain, with its module and build caches.
# For "--target shell", this machine's busybox and procps stand in for Alpine.
#
#   deploy/build-image.sh [NAME [PODMAN-BUILD-FLAG...]]
set -euo pipefail
cd "$(dirname "$0")/.."
name=${1:-localhost/slabd}
shift $(($# > 0))

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

toolchain=localhost/slabd-toolchain:$(go env GOVERSION | cut -d' ' -f1)
if ! podman image exists "$toolchain"; then
  mkdir "$scratch/tmp"
  ln -s "$(go env GOROOT)" "$scratch/go"
  tar -C "$scratch" --dereference --exclude=go/test --exclude=testdata -cf - go tmp |
    podman import --quiet \
      --change 'ENV PATH=/go/bin' --change 'ENV HOME=/tmp' --change 'ENV GOPROXY=off' \
      --change 'ENV GOMODCACHE=/modules' --change 'ENV GOCACHE=/cache' - "$toolchain" >&2
fi

# import_tools makes an image of a shell and its tools, and prints its name.
import_tools() {
  local root=$scratch/tools busybox pgrep applet library
  if ! busybox=$(command -v busybox) || ! pgrep=$(command -v pgrep); then
    echo "build-image.sh: the shell target needs busybox and pgrep: install busybox-static and procps" >&2
    exit 1
  fi
  install -D "$busybox" "$root/bin/busybox"
  install -dm1777 "$root/tmp"
  for applet in $("$busybox" --list); do
    [[ -e $root/bin/$applet ]] || ln -s busybox "$root/bin/$applet"
  done
  # Debian's busybox lacks these two.
  install -D "$pgrep" "$root/usr/bin/pgrep"
  ln -s pgrep "$root/usr/bin/pkill"
  for library in $({ ldd "$busybox" "$pgrep" 2>/dev/null || true; } | grep -o '/[^ ]*\.so[^ ]*'); do
    install -D "$library" "$root$library"
  done
  tar -C "$root" --sort=name --owner=0 --group=0 --mtime=@0 -cf "$root.tar" .
  local image
  image=localhost/slabd-tools:$(sha256sum "$root.tar" | cut -c1-12)
  podman image exists "$image" || podman import --quiet "$root.tar" "$image" >&2
  echo "$image"
}
tools=scratch
if [[ " $* " =~ \ --target[\ =]shell\  ]]; then
  tools=$(import_tools)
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
  --build-arg "SHELL_IMAGE=$tools" --build-arg "REVISION=$(git rev-parse HEAD 2>/dev/null)" \
  --tag "$name" "$@" . >&2
echo "$name"

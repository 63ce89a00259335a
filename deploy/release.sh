#!/usr/bin/env bash
# Builds a static archive and a .deb for amd64 and arm64, and their checksums.
# Needs Go, GNU tar, gzip and dpkg-deb.
#
#   deploy/release.sh [VERSION [FOLDER]]
#
# VERSION defaults to the one in the source, and FOLDER to dist/ in the checkout.
set -euo pipefail
umask 022
root=$(realpath "$(dirname "$0")/..")
version=${1:-$(sed -n 's/^var Version = "\(.*\)"$/\1/p' "$root/internal/version/version.go")}
version=${version#v}
if [[ ! $version =~ ^[0-9][0-9A-Za-z.+-]*$ ]]; then
  echo "release.sh: bad version '$version': give one such as 1.2.3 or 1.3.0-rc1" >&2
  exit 2
fi
out=$(realpath -m "${2:-$root/dist}")
mkdir -p "$out"
cd "$root"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The same commit gives the same bytes.
: "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct 2>/dev/null || date +%s)}"
export SOURCE_DATE_EPOCH
built=()
stamp="-X slabd/internal/version.Version=$version"

# What both architectures share, laid out as under /usr.
describe() {
  go build -pgo=off -buildvcs=false -o "$scratch/notices" ./deploy/notices
  go build -pgo=off -buildvcs=false -ldflags "$stamp" -o "$scratch/native" .
  local share=$scratch/share
  mkdir -p "$share"/{man/man1,bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
  "$scratch/native" man | gzip -9n >"$share/man/man1/slabd.1.gz"
  "$scratch/native" completion bash >"$share/bash-completion/completions/slabd"
  "$scratch/native" completion zsh >"$share/zsh/site-functions/_slabd"
  "$scratch/native" completion fish >"$share/fish/vendor_completions.d/slabd.fish"
}

# The docs, and the files of deploy/ that they link to, where those links lead.
document() {
  mkdir -p "$1/deploy"
  cp -r README.md CONTRIBUTING.md docs "$scratch/THIRD-PARTY-NOTICES" "$1"
  cp -r deploy/{alerts.yml,alerts_test.yml,dashboard.json,twemproxy.yml,chart} "$1/deploy"
}

archive() {
  local name=slabd_${version}_linux_$1
  install -D "$scratch/slabd" "$scratch/$name/slabd"
  cp -r deploy/slabd.service deploy/deb/slabd-switch "$scratch/share" "$scratch/$name"
  document "$scratch/$name"
  tar -C "$scratch" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" \
    -czf "$out/$name.tar.gz" "$name"
  built+=("$name.tar.gz")
}

deb() {
  local name=slabd_${version}_$1.deb tree=$scratch/deb-$1
  install -D "$scratch/slabd" "$tree/usr/bin/slabd"
  install -Dm644 deploy/slabd.service "$tree/lib/systemd/system/slabd.service"
  install -Dm644 deploy/deb/default "$tree/etc/default/slabd"
  install -D deploy/deb/slabd-switch "$tree/usr/sbin/slabd-switch"
  cp -r "$scratch/share" "$tree/usr"
  mv "$tree"/usr/share/zsh/{site-functions,vendor-completions} # where Debian's zsh looks
  install -Dm644 -t "$tree/usr/share/doc/slabd" deploy/deb/README.Debian
  document "$tree/usr/share/doc/slabd"
  local size
  size=$(du -sk --apparent-size "$tree" | cut -f1)
  install -Dt "$tree/DEBIAN" deploy/deb/{postinst,prerm,postrm}
  echo /etc/default/slabd >"$tree/DEBIAN/conffiles"
  # To dpkg, 1.0~rc1 comes before 1.0, and 1.0-rc1 after it.
  sed "s/@VERSION@/${version//-/\~}/; s/@ARCH@/$1/; s/@SIZE@/$size/" deploy/deb/control >"$tree/DEBIAN/control"
  dpkg-deb --root-owner-group -Zgzip --build "$tree" "$out/$name" >/dev/null
  built+=("$name")
}

describe
for arch in amd64 arm64; do
  CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -pgo=auto -trimpath -buildvcs=false \
    -ldflags "-s -w $stamp" -o "$scratch/slabd" .
  GOARCH=$arch "$scratch/notices" "$scratch/THIRD-PARTY-NOTICES"
  archive "$arch"
  deb "$arch"
done
(cd "$out" && sha256sum "${built[@]}" >SHA256SUMS)
for name in "${built[@]}" SHA256SUMS; do echo "$out/$name"; done

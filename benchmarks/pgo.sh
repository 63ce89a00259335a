#!/usr/bin/env bash
# Renews default.pgo, which go build uses, from slabd under the speed workloads.
# Arguments go to the benchmark: "-values DIR compressed" adds compression.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

CGO_ENABLED=0 go build -pgo=off -trimpath -tags profile -o "$scratch/slabd" .
go build -o "$scratch/benchmarks" ./benchmarks
TMPDIR=$scratch "$scratch/benchmarks" -slabd "$scratch/slabd" -only-slabd 2s "$@" \
  single pipeline pipeline-meta pipeline-binary multiget churn evict large
go tool pprof -proto -symbolize=none -output default.pgo "$scratch"/*.pprof

# The default target is one static binary. "--target shell" adds sh, nc and pgrep,
# and names the process memcached, for charts whose probes and scripts need that.

# The build stage needs no shell, so any image that holds a Go toolchain will do.
ARG GO_IMAGE=golang:1.26
ARG SHELL_IMAGE=alpine:3

FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
WORKDIR /empty
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ENV CGO_ENABLED=0
RUN ["go", "build", "-trimpath", "-buildvcs=false", "-o", "/notices", "./deploy/notices"]
ARG TARGETARCH
ARG VERSION
ENV GOOS=linux GOARCH=$TARGETARCH
ENV GOFLAGS="'-ldflags=-s -w ${VERSION:+-X slabd/internal/version.Version=$VERSION}'"
RUN ["go", "build", "-trimpath", "-buildvcs=false", "-o", "/slabd", "."]
RUN ["/notices", "/THIRD-PARTY-NOTICES"]

FROM scratch AS minimal
# The users that -u is given, and a link for manifests whose command is memcached.
COPY deploy/image/ /
COPY --from=build /slabd /usr/local/bin/slabd
COPY --from=build /THIRD-PARTY-NOTICES /usr/share/doc/slabd/
# A new volume at /data takes this owner, so that -e can write there.
COPY --from=build --chown=11211:11211 /empty /data
ARG VERSION=dev
ARG REVISION
ARG SOURCE
LABEL org.opencontainers.image.title="slabd" \
      org.opencontainers.image.description="An in-memory cache that is a drop-in replacement for memcached" \
      org.opencontainers.image.version="$VERSION" \
      org.opencontainers.image.revision="$REVISION" \
      org.opencontainers.image.source="$SOURCE"
# Unlike a CMD, this default for -m survives other arguments.
ENV PATH=/usr/local/bin SLABD_MEMORY=auto
USER 11211:11211
EXPOSE 11211
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["slabd", "ping"]
ENTRYPOINT ["slabd"]

FROM $SHELL_IMAGE AS tools

FROM minimal AS shell
COPY --from=tools / /
# These users replace the tools' own.
COPY deploy/image/etc/ /etc/
# The entry script, under the names that the official image and Bitnami's have for theirs.
COPY deploy/image-shell/ /
# Scripts for the official image write their password files here.
COPY --from=build --chown=11211:11211 /empty /home/memcache
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
ENTRYPOINT ["docker-entrypoint.sh"]

FROM minimal

# The build stage needs no shell, so any image that holds a Go toolchain will do.
ARG GO_IMAGE=golang:1.26

FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
WORKDIR /empty
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ARG TARGETARCH
ARG VERSION
ENV CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH
ENV GOFLAGS="'-ldflags=-s -w ${VERSION:+-X slabd/internal/version.Version=$VERSION}'"
RUN ["go", "build", "-trimpath", "-buildvcs=false", "-o", "/slabd", "."]

FROM scratch
# The memcache user, and a link for manifests whose command is memcached.
COPY deploy/image/ /
COPY --from=build /slabd /usr/local/bin/slabd
# A new volume at /data takes this owner, so that -e can write there.
COPY --from=build --chown=11211:11211 /empty /data
# Unlike a CMD, this default for -m survives other arguments.
ENV PATH=/usr/local/bin SLABD_MEMORY=auto
USER 11211:11211
EXPOSE 11211
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["slabd", "ping"]
ENTRYPOINT ["slabd"]

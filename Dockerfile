# Any image with Go, a shell and Debian's path for CA roots will do.
ARG BUILDER=docker.io/library/golang:1.26

FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /out/root/usr/bin/symindex ./cmd/symindex
RUN mkdir -p /out/root/etc/ssl/certs /out/owned/symbols /out/owned/cache \
 && mkdir -m 1777 /out/root/tmp \
 && cp /etc/ssl/certs/ca-certificates.crt /out/root/etc/ssl/certs/

FROM scratch
COPY --from=build /out/root/ /
# /symbols is for a disk store, /cache for SYMINDEX_CACHE_DIR in front of S3.
COPY --from=build --chown=65532:65532 /out/owned/ /
# A number, so that Kubernetes can check runAsNonRoot.
USER 65532:65532
ENV PATH=/usr/bin SYMINDEX_LISTEN=:8080 SYMINDEX_STORE=/symbols
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=10s CMD ["/usr/bin/symindex", "health"]
ENTRYPOINT ["/usr/bin/symindex"]
CMD ["serve"]

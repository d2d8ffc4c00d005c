# From the root of the repository: docker build -f deploy/Dockerfile -t contango:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
ENV CARGO_PROFILE_RELEASE_STRIP=symbols
RUN cargo build --release --locked -p contango -p contango-worker \
    && mkdir /empty

# Debian, and not a bare image, because contango-nightly needs bash, GNU date and time zones.
FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/contango /source/target/release/contango-worker \
    /source/deploy/contango-nightly /usr/local/bin/
# A new volume takes its owner from this folder.
COPY --from=build --chown=10001:10001 /empty /data
USER 10001:10001
WORKDIR /data
CMD ["contango", "--help"]

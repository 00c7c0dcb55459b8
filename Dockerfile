FROM node:22-bookworm-slim AS build
WORKDIR /fairway
COPY deno.json deno.lock package.json ./
RUN npx -y deno@2.9.6 install
COPY grammar grammar
COPY src src
COPY scripts/build.ts scripts/hot_code.order scripts/
RUN npx -y deno@2.9.6 task build

FROM debian:bookworm-slim
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates \
  && rm -rf /var/lib/apt/lists/* \
  && useradd --uid 10001 --home-dir /data --shell /usr/sbin/nologin fairway \
  && install -d -o fairway -g fairway -m 700 /data /run/fairway
COPY --from=build /fairway/dist/fairway /usr/local/bin/fairway
COPY deploy/Caddyfile /etc/fairway/Caddyfile
ENV XDG_DATA_HOME=/data XDG_RUNTIME_DIR=/run
# Certificates and their keys live here. Keep it, or every new container orders them again.
VOLUME /data
WORKDIR /srv
USER 10001
EXPOSE 80 443 443/udp
ENTRYPOINT ["fairway"]
CMD ["run", "--config", "/etc/fairway/Caddyfile"]

# `culvert connector enable KIND --compose` starts these, with the credentials in its .env file.
name: culvert

x-connector: &connector
  restart: unless-stopped
  # So that http://localhost:3000 means this host, as it does for a connector run as a process.
  network_mode: host
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  cloudflared:
    <<: *connector
    profiles: [cloudflare-tunnel]
    image: cloudflare/cloudflared:2026.8.2
    # On loopback, since this port also serves /config and /debug.
    command: [tunnel, --metrics, "127.0.0.1:20246", run]
    environment:
      TUNNEL_TOKEN: ${TUNNEL_TOKEN:-}
      TUNNEL_GRACE_PERIOD: 3s
    healthcheck:
      test: [CMD, cloudflared, tunnel, --metrics, "127.0.0.1:20246", ready]
      interval: 5s
      timeout: 3s
      retries: 2

  newt:
    <<: *connector
    profiles: [pangolin-tunnel]
    image: fosrl/newt:1.15.0
    # Neither a stale health file nor newt's copy of its secret outlives a restart.
    tmpfs: [/tmp]
    environment:
      PANGOLIN_ENDPOINT: ${PANGOLIN_ENDPOINT:-}
      NEWT_ID: ${NEWT_ID:-}
      NEWT_SECRET: ${NEWT_SECRET:-}
      HEALTH_FILE: /tmp/healthy
      CONFIG_FILE: /tmp/newt.json
    healthcheck:
      test: [CMD, test, -f, /tmp/healthy]
      interval: 5s
      timeout: 3s
      retries: 2

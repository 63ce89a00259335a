# docker compose -f deploy/compose.yml up -d
services:
  slabd:
    build: ..
    image: slabd
    # -m follows mem_limit, and -t follows cpus.
    command: ["-e", "/data/cache", "--http", ":9150"]
    mem_limit: 256m
    cpus: 2
    ports:
      - "127.0.0.1:11211:11211"
      - "127.0.0.1:9150:9150"
    volumes:
      - cache:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 1m
    restart: unless-stopped

volumes:
  cache:

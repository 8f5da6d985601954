# The service, a Ray head and any number of workers: see docs/deploying.md.
name: rahmc

x-node: &node
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Ray's object store lives here.
  shm_size: 1200mb
  networks: [ray]

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random string}
  RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES: "1000000000"
  # Ray posts one report even when statistics are off.
  RAY_USAGE_STATS_ENABLED: "0"
  RAY_USAGE_STATS_REPORT_URL: http://127.0.0.1:9/

x-check: &check
  interval: 15s
  timeout: 15s
  start_period: 60s

services:
  api:
    <<: *node
    command: [rahmc, serve]
    environment:
      <<: *ray-environment
      RAHMC_HOST: 0.0.0.0
      RAHMC_PORT: "8000"
      RAHMC_DATA_DIR: /data
      RAHMC_RAY_ADDRESS: ray-head:6379
      RAHMC_TOKEN: ${RAHMC_TOKEN:?set it to a long random string}
    networks: [default, ray]
    ports: ["${API_BIND:-127.0.0.1:8000}:8000"]
    volumes: ["data:/data"]
    depends_on: [ray-head]
    healthcheck:
      <<: *check
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get('http://127.0.0.1:8000/v1/health', trust_env=False).raise_for_status()

  ray-head:
    <<: *node
    command:
      - sh
      - -c
      - >-
        exec ray start --block --head --port=6379 --node-ip-address=$$(hostname -i)
        --num-cpus=0 --include-dashboard=false
    environment:
      <<: *ray-environment
      # Or the head looks up its route to a public DNS server, though it is given its address.
      RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER: "0"
    healthcheck:
      <<: *check
      test: [CMD, ray, health-check, "--address=ray-head:6379"]

  worker:
    <<: *node
    command:
      - sh
      - -c
      - >-
        exec ray start --block --address=ray-head:6379 --node-ip-address=$$(hostname -i)
        --num-cpus=${WORKER_CPUS:-1} --node-manager-port=6380
    environment: *ray-environment
    volumes: ["programs:/home/rahmc/.cache"]
    depends_on:
      ray-head: {condition: service_healthy}
    deploy:
      replicas: 2
    healthcheck:
      <<: *check
      test:
        - CMD
        - python
        - -c
        - import socket; socket.create_connection((socket.gethostname(), 6380), 5)

networks:
  default:
  ray:
    internal: true

volumes:
  data:
  # Compiled programs, so that they outlive a container. It may be removed at any time.
  programs:

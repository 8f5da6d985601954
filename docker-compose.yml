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
  # Keeps the `ray` command, as in the head's health check, from seeking a route to the internet.
  RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER: "0"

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
    command: [python, -m, rahmc_workers.node, --head, --port=6379, --num-cpus=0]
    environment: *ray-environment
    healthcheck:
      <<: *check
      test: [CMD, ray, health-check, "--address=ray-head:6379"]

  worker:
    <<: *node
    command:
      - python
      - -m
      - rahmc_workers.node
      - --address=ray-head:6379
      - --num-cpus=${WORKER_CPUS:-1}
      - --node-manager-port=6380
      - --block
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

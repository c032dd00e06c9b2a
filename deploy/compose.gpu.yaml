# docker compose -f compose.yaml -f compose.gpu.yaml up
services:
  vqmon:
    build: { target: cuda }
    deploy:
      resources:
        reservations:
          devices:
            - { driver: nvidia, count: all, capabilities: [gpu] }

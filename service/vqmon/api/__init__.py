"""The service: REST, WebSocket and Prometheus, over workers and the store."""

"""Running as a service: health checks, metrics, logs, signals and child processes."""

"""The stream: `kafka` talks to the broker, `state` is what is kept there, and `worker` runs it."""

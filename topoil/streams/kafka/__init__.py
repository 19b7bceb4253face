"""Talking to Kafka: clients and their security, topics, and the embedded broker."""

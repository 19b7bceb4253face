"""Posts what the workers publish to other systems, from a process of its own.

`following`, `send_queue`, `outbox`, `endpoint` and `service` carry messages of any kind. `caps`,
`schedule`, `ocpp` and `openadr` know about caps.
"""

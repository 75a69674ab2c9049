"""Finding out when a change works in the data plane. State machines without I/O."""

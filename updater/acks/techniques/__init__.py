"""The ack techniques that an operator can choose."""

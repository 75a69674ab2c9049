"""The transparent proxy: honest barriers and per-rule acks for another controller."""

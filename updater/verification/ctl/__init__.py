"""The graph of all places that packets reach, and CTL formulas on it."""

"""Matches and actions as OpenFlow 1.3 packs them, and back. Malformed bytes raise ValueError."""

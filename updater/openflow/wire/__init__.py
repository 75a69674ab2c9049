"""Matches, actions and rules as OpenFlow 1.3 packs them."""

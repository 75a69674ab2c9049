"""Planning, acknowledging and running OpenFlow updates. Nothing here needs Django."""

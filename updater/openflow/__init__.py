"""OpenFlow 1.3 on the wire. The only importer of os-ken."""

#!/usr/bin/env python
"""The same command as `cutover`."""

from console.main import run_process

if __name__ == "__main__":
    run_process()

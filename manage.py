#!/usr/bin/env python
"""The same command as `cutover`."""

from console.main import main

if __name__ == "__main__":
    main()

"""The Django project: the web console, the worker and the command line."""

import updater  # noqa: F401 (it makes the released names of this package work too)

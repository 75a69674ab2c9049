"""The Django project: the web console, the worker and the command line."""

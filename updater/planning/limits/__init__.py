"""Fitting a plan into table sizes and link capacities."""

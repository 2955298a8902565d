"""Strategies that find the efforts at which fleets take their quotas."""

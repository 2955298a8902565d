"""Strategies for square systems, and above all for the efforts at which fleets take their quotas.

`newton` solves any square system. `quotas` adds what is known of a system of efforts: `capped_efforts`
settles whether it has a solution at all, and `shortfall` says who can't take which quota.
"""

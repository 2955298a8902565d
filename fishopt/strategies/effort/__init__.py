"""Strategies that find the best efforts, gears and meshes."""

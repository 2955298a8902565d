"""The independent check of a solver's last point, which decides the status. It starts in `verdict`."""

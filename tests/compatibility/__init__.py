"""Holds the code to what each release offered. `record` says how a release is added."""

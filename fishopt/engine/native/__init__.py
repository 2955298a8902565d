"""Routines as vector code for the host, through LLVM."""

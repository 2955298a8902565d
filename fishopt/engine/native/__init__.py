"""A kernel's routine is run here as vector code for the host's processor, which LLVM makes through llvmlite.

Start with `Machine` in machine.py, which compiles a module and passes it the arrays. modules.py writes the
module's text, taking the code for each step from operations.py. That is written in the arithmetic of
vectors.py, as are the exponential and the logarithm in elementary.py.

A *lane* is one element of a vector, and holds one point. A *module* is LLVM's unit of compilation.
"""

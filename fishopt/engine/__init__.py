"""The engine turns any Pyomo model into exact derivatives and fast evaluations. It knows nothing of fish.

A model takes these forms, in this order:

    Pyomo model
      | translation/   walks each expression once, into an expression graph, and makes that in CasADi
    Program            CasADi expressions in the variables x and the parameters p (program.py)
      |-> Instance     numbers for p, and a scaling: what a solver sees, a point at a time (instance.py)
      |-> Kernel       many points at once: a list of steps that NumPy (kernels/) or LLVM (native/) runs
      '-> Tape         plain operations without branches, for .nl files and interval arithmetic (tapes/)

Take `exp(-m.z * m.f)`. translate.py records a node for each operation, and expression_graph.py makes those
in CasADi. For a kernel, kernels/instructions.py lists CasADi's steps, and kernels/routine.py gives each a
cell to write. native/operations.py has the LLVM code of each step, native/modules.py joins those into a
module, and native/machine.py compiles that and calls it with the arrays. kernels/replay.py is the same run
on NumPy.

A *row* is one expression of a column, and most often a constraint. An expression *holds* the variables that
occur in it, and *varies* if it holds any. A *place* is an index. A *kink* is a point without a derivative,
where an abs, a max, a min or a condition switches.

Start with `translation.compiler.compile_model`, and then read program.py and instance.py. Beside them:

- evaluator.py calls a CasADi function cheaply, and building.py keeps threads from building at once.
- derived.py makes one program from another, and parts.py splits one into its independent parts.
- roles.py carries what the model's author says of a variable, and units.py estimates its typical size.
- functions.py is the public view of a compiled model. tolerances.py holds the numerical thresholds.

To support a new operation:

1. Give its Pyomo node a rule in `translation.translate._RULES`, or its name a place in `_FUNCTIONS` there.
   If it can have a kink, write the rule as a function, and add it to `_MAY_HAVE_A_KINK` and `_note_kink`.
   If the rule uses only CasADi operations that the tables below have, nothing else is needed.
2. Add a new CasADi operation, and any that its derivatives bring in, to `kernels.replay._UFUNCS` and to one
   of the tables in native/operations.py. tests/engine/test_native_kernels.py compares the two.
3. Write it in plain operations in `tapes.tape._REWRITTEN`, and give it a domain in `_domain` there if it is
   not defined everywhere. Export and interval arithmetic then follow.
"""

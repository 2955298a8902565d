"""What a problem writes its Pyomo model with. Start with `builder`, which is all that a kind is handed.

- `inputs` makes a Param of each number that is used, and `slots` says where it lies in the compiled model.
  `read_tracking` notes the numbers that are used without one, and `matching` orders a change by its labels.
- `needs` says what is missing from a fishery.
- `decisions`, `stocks`, `accounts`, `trajectory` and `calibration` write the efforts and all that follows
  from them.
- `formulation` applies the hooks and hands the model on. `former_names` keeps older hooks working, and
  `latex` typesets the model.
"""

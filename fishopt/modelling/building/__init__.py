"""What a problem writes its Pyomo model with. Start with `builder`, which is all that a kind is handed.

- `inputs` makes a Param of each number that is used, and `slots` says where it lies in the compiled model.
  `read_tracking` notes the numbers that are used without one, and `matching` orders a change by its labels.
- `needs` says what is missing from a fishery.
- `decisions` writes the efforts, gears and meshes. `bookkeeper` opens the `accounts` that follow from them,
  or a `trajectory` of accounts over years. Those use the species' equations in `stocks`, the recruits and F
  that `calibration` finds from landings, and the random deviations of `noise`. `scenarios` gives accounts
  other values at some paths.
- `formulation` applies the hooks and hands the model on. `former_names` keeps older hooks working, and
  `latex` typesets the model. `fixed` warns of a variable that is fixed outside its bounds.
"""

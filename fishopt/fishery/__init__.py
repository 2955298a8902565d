"""What a user states about a fishery: species, fleets and harvests, and the graph that joins them.

Everything here is immutable and checked when it is made, and none of it knows of Pyomo. Start with
`components`, which has the keys, and then read `fishery`, which joins the components and checks them
together.

- `schema` is the base of every table of keys, and `base` that of the components.
- `values`, `by_class` and `columns` read the values of keys, and `by_replicate` and `labelled` hold those
  that differ by replicate or come with pandas labels.
  `varying` walks those that differ by year, sex or season, and `layout` puts the sexes and seasons in order.
- `biology`, `recruitment`, `curves`, `gillnet_curve` and `own_curves` have the tables within a component.
- `paths` finds and changes one input by its path, such as `species.cod.numbers`.
- `history` finds each fleet's F from past catches, and `notes` says how the inputs were read.
"""

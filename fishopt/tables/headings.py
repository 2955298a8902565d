"""The headings whose meaning is known, as `cells.heading` spells them."""

AXES = {
    "age": ("age", "ages", "age_group", "age_class", "age_years"),
    "length": (
        *("length", "lengths", "length_class", "length_group", "length_bin", "len"),
        *("midlength", "mid_length", "midpoint", "fork_length", "total_length"),
    ),
}
# What the columns of a wide table stand for, and so the column that spreads a long one.
ACROSS = {
    "year": ("year", "years", "yr"),
    "mesh": ("mesh", "mesh_size", "meshsize", "mesh.size"),
    "fleet": ("fleet", "fleet_name"),
}
AMOUNTS = (
    *("data", "value", "count", "counts", "n", "number", "numbers", "num", "freq", "frequency"),
    *("catch", "catches", "caught", "landings", "landed", "number_of_fish", "n_fish", "number_caught"),
)
HAULS = ("haul", "haul_id", "set", "set_id", "experiment", "station", "site", "sample", "trip")
SPECIES = ("species", "stock")
# Columns that describe a fish or a haul, and so are not counts.
DETAILS = (
    *AXES["age"],
    *AXES["length"],
    *HAULS,
    *SPECIES,
    *("id", "fish_id", "tag", "sex", "weight", "girth", "maturity", "date", "year"),
    *("month", "day", "depth", "area", "lake", "net", "note", "notes", "comment", "comments", "remarks"),
)

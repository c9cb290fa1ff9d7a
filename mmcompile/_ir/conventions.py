"""What the readers and the writers must agree on."""

ROW_EXACT = 1e-12  # a row whose sum is this close to 1 is left alone
ROW_REFUSED = 0.02 + 1e-9  # one that is further off than this is refused, and one in between is rescaled
MAX_CHECKED = 2**22  # entries of a product in a `.mm` file whose rows the reader will add up
NETICA_PREFIX = "mmcompile_"  # begins the user fields that keep what Netica's names cannot spell

"""Which columns of a list or log count a rack's bikes, its free docks and all its docks.

Start with `finding`, which weighs the headings' `leanings` against the `laws` that the numbers
keep, and returns a `stock.Stock`. `checks` is its fallback where no set of columns keeps them all.
"""

"""One module a source: its own formulas and algorithms, in its own symbols."""

"""A simulator in minimal coordinates, to compare the library's maximal ones with."""

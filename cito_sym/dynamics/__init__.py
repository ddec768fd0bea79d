"""One engine interface, with maximal and joint coordinates behind it."""

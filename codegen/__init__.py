"""Hand-written C and the templates of the standalone export."""

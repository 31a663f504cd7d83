"""NUTS, and the surrogates that make it fast."""

"""Dated series: reading, transforms, and the inputs that are made from them."""

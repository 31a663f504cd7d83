"""The search for the highest peak of the closed form."""

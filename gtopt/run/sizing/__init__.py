"""A tractor for an asteroid that is only roughly known: an outer loop around the bound."""

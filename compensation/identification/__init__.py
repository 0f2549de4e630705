"""System identification: the one search, posterior and verdict behind every fit."""

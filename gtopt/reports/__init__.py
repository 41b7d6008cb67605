"""Result → table, JSON, figure."""

"""The types and helpers that plugins and the harness share. Nothing here imports the rest."""

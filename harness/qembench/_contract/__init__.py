"""What plugins and the harness agree on. It imports no other stage."""

"""Help for those who write plugins: a scaffold, and checks."""

"""The built-in mitigation methods. Select them by name, since their classes are private."""

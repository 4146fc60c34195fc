"""The mitigation tasks. Users select them by name, and their classes are private.

Tasks import the simulators inside their methods, so that a run which is answered from stored
results does not wait for them.
"""

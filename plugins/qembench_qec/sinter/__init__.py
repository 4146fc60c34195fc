"""Adapters between qembench's decoders and sinter's, with one for each direction.

`from_sinter` runs a sinter decoder on a qembench task, and `loading` finds that decoder by name.
`to_sinter` runs a qembench decoder under `sinter.collect`.
"""

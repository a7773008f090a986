"""The methods that ours are compared with; `docs/methods.md` describes them.

The first line of most files gives their group: a baseline of the paper, a further rival, peers,
ablations, adapters for other programs, or a shared step.
"""

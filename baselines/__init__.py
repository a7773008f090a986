"""The methods that ours are compared with; `docs/methods.md` describes them.

Each file's first line gives its group: a baseline of the paper, a further rival, peers, ablations,
adapters for other programs, or a shared step.
"""

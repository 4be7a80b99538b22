"""The worst of the errors that each patch shows by itself."""

from study.numerics.patches.estimate.evidence import Evidence, Finding


def local(evidence: Evidence) -> Finding:
    return Finding(evidence.local.worst)

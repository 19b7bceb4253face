"""Which off bank to restore first: the risk index of Hardowar et al., in expected customers."""

from topoil.models.risk.assessment import Assessment, assess

__all__ = ["Assessment", "assess"]

"""ASTRE, the a-contrario linker of Primet and Moisan (2012), made sparse with no change to its result."""

from algorithms.linking.astre.linker import astre
from algorithms.linking.astre.nfa import track_log_nfa

__all__ = ["astre", "track_log_nfa"]

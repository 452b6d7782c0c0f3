"""Pictures of an auction, as text and as figures."""

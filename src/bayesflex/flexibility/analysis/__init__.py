"""Step responses, characteristics and indexes."""

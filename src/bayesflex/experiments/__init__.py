"""Price tests that are chosen for what they teach."""
